"""The middle pane: the receiver's packets, played a second time with another concealer."""

import dataclasses
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from mendcast.dashboard.comparison import Comparison, Concealment, ReceiverPane
from receiver.codecs.factory import BESIDE_FFMPEG
from receiver.codecs.warm_up import warm_up
from receiver.measure.scorer import FrameScore
from receiver.playout.player import Player
from receiver.playout.screen import Shown
from receiver.real_time import Step
from receiver.repair.conceal import CONCEALERS, FFMPEG, FREEZE
from receiver.settings import ReceiverSettings
from receiver.transport.access_unit import StreamInfo
from shared.codecs.records import BYTE_STREAMS
from shared.errors import UsageError
from shared.io.daemon import in_background
from shared.settings import Unnamed, unknown_setting

#: With these, the pane stands for a receiver that has none of our other repairs either.
_UNAIDED = ("none", FFMPEG)
_NO_REPAIR: dict[str, Any] = {"detect": "syntax", "recovery": "published"}
#: One decoder may hold pictures back for longer than the other, but by fewer than this.
_MOST_UNPAIRED = 64


def _settings_for(method: str, receiver: ReceiverSettings) -> ReceiverSettings:
    """Where the method cannot run, the pane gives way to FFmpeg and says so, and does not end the run."""
    return dataclasses.replace(receiver, conceal=Unnamed(method), **_NO_REPAIR if method in _UNAIDED else {})


def _inside_ffmpeg(method: str) -> Concealment:
    if method in (FFMPEG, FREEZE):
        return Concealment(method)
    return Concealment(FFMPEG, f"Only FFmpeg decodes this stream, so {method} cannot run.")


class _Caption:
    """Follows what really makes a pane's pictures, so that FFmpeg's name never stands under ours."""

    def __init__(self) -> None:
        self._method: str | None = None
        self._is_joining = False

    def update(self, settings: ReceiverSettings, suits_ffmpeg: bool, has_intra: bool) -> Concealment:
        method = BESIDE_FFMPEG if settings.conceal == FFMPEG and not suits_ffmpeg else settings.conceal
        if self._method not in (None, method):
            self._is_joining = method == FFMPEG
        self._method, self._is_joining = method, self._is_joining and not has_intra
        if method != settings.conceal:
            return Concealment(method, f"FFmpeg cannot decode this stream, so this is {method}.")
        if self._is_joining:
            return Concealment(BESIDE_FFMPEG, f"This is {BESIDE_FFMPEG}, until FFmpeg gets an I picture.")
        if method == FFMPEG and settings.macroblock_loss:
            return Concealment(method, "FFmpeg's decoder is spared --macroblock-loss.")
        return Concealment(method)


class _BaselinePlayback:
    """One stream."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        #: Access units were skipped, and no I picture has come since.
        self.has_skipped = False
        self._player: Player | None = None
        self._settings = ReceiverSettings()
        self._suits_ffmpeg = True
        self._captions = _Caption(), _Caption()
        self._ours: deque[tuple[Shown, Concealment]] = deque()
        self._receivers: deque[tuple[ReceiverPane, FrameScore]] = deque()

    def play(
        self, step: Step, scores: list[FrameScore], settings: ReceiverSettings, receiver: ReceiverSettings
    ) -> Iterator[tuple[Comparison, FrameScore]]:
        if step.unit is not None and not step.unit.lost:
            self._suits_ffmpeg = step.unit.codec.name in BYTE_STREAMS and not step.unit.coded.layout
        usable = settings
        if settings.conceal == FFMPEG and not self._suits_ffmpeg:
            usable = dataclasses.replace(settings, conceal=BESIDE_FFMPEG)
        pictures = list(self._decode(step, usable))
        needs_ffmpeg = self._player is not None and self._player.why_ffmpeg_decodes is not None
        has_intra = any(score.intra for score in scores)
        ours, theirs = (
            _inside_ffmpeg(one.conceal)
            if needs_ffmpeg
            else caption.update(one, self._suits_ffmpeg, has_intra)
            for caption, one in zip(self._captions, (settings, receiver), strict=True)
        )
        self.has_skipped &= not has_intra
        if self.has_skipped:
            ours = Concealment(
                ours.method, "This machine is too slow to decode twice, so frames are missing here."
            )
        self._ours.extend((shown, ours) for shown in pictures)
        for shown, score in zip(step.shown, scores, strict=True):
            self._receivers.append((ReceiverPane(shown, theirs, score.view_psnr_y), score))
        return self._pairs()

    def _decode(self, step: Step, settings: ReceiverSettings) -> Iterator[Shown]:
        if self._player is None:
            self._player = Player(self.info, settings)
        elif settings != self._settings:
            self._player.configure(settings)
        self._settings = settings
        if step.unit is not None:
            return self._player.play(step.unit)
        return self._player.finish((step.shown[-1].frame or 0) + 1 if step.shown else 0)

    def _pairs(self) -> Iterator[tuple[Comparison, FrameScore]]:
        ours, receivers = self._ours, self._receivers
        while ours and receivers:
            (shown, concealment), (pane, score) = ours[0], receivers[0]
            if shown.media_time <= pane.shown.media_time:
                ours.popleft()
            if shown.media_time >= pane.shown.media_time:
                receivers.popleft()
            if shown.media_time == pane.shown.media_time:
                # The damage of skipped frames is not the method's.
                source = None if self.has_skipped else score.source
                baseline = ReceiverPane.scored(shown, concealment, source, score.stamp_rows)
                yield Comparison(score.frame, score.intra, score.source, baseline, pane), score
        for unpaired in (ours, receivers):
            if len(unpaired) > _MOST_UNPAIRED:
                unpaired.clear()


class Baseline:
    """It runs whether or not anybody watches, since each picture is predicted from all the damage before it."""

    def __init__(self, receiver: ReceiverSettings) -> None:
        self.conceal = ReceiverSettings().conceal if receiver.conceal == FFMPEG else FFMPEG
        self._codecs: set[str] = set()
        self._replay: _BaselinePlayback | None = None

    def prepare(self, codec: str, conceal: str | None = None) -> None:
        """Compile or load the kernels. It may take long, and may be called on any thread."""
        method = conceal or self.conceal
        warm_up(codec, _settings_for(BESIDE_FFMPEG if method == FFMPEG else method, ReceiverSettings()))
        self._codecs.add(codec)

    def is_prepared_for(self, codec: str) -> bool:
        return codec in self._codecs

    async def change(self, values: Mapping[str, object]) -> None:
        for key in values.keys() - {"conceal"}:
            raise unknown_setting(key, ["conceal"])
        conceal = str(values.get("conceal", self.conceal) or FFMPEG).strip().lower()
        if conceal not in CONCEALERS.entries:
            raise UsageError(f"--conceal: {conceal!r} is not one of {', '.join(CONCEALERS)}")
        for codec in list(self._codecs):
            await in_background(partial(self.prepare, codec, conceal))
        self.conceal = conceal

    def compare(
        self, step: Step, scores: list[FrameScore], receiver: ReceiverSettings, *, after_skip: bool = False
    ) -> Iterator[tuple[Comparison, FrameScore]]:
        """`after_skip` says that steps before this one were left out."""
        if self._replay is None or self._replay.info is not step.info:
            self._replay = _BaselinePlayback(step.info)
        self._replay.has_skipped |= after_skip
        return self._replay.play(step, scores, _settings_for(self.conceal, receiver), receiver)
