"""From one stream's access units to the pictures that the viewer sees."""

import logging
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from receiver.codecs.interface import Decoded
from receiver.measure.detection import Audit
from receiver.playout.credits import Credits
from receiver.playout.decoders import StreamDecoders
from receiver.playout.display_order import DecodedUnit, DisplayOrder
from receiver.playout.fields import FieldPairs
from receiver.playout.freeze import DamageTracker
from receiver.playout.look_ahead import LookAhead
from receiver.playout.screen import Screen, Shown
from receiver.repair.conceal import FREEZE
from receiver.settings import ReceiverSettings
from receiver.transport.access_unit import AccessUnit, StreamInfo, Timing
from shared.video.size import Size

_log = logging.getLogger("mendcast.playout")
#: Access units whose pictures are awaited. A decoder holds 16, but one with a damaged POC may stay for long.
_MAX_UNSHOWN = 256


def _untimed(pairs: list[DecodedUnit]) -> list[DecodedUnit]:
    """For pictures that have waited for later ones that were not sent, which is neither latency nor a freeze."""
    return [(decoded, unit._replace(arrived=None)) for decoded, unit in pairs]


class Player:
    def __init__(self, info: StreamInfo, settings: ReceiverSettings, audit: Audit | None = None) -> None:
        self._info, self._settings = info, settings
        self._fields = FieldPairs()
        self._decoders = StreamDecoders(info, settings, audit)
        self._damage = DamageTracker()
        self._order = DisplayOrder(info)
        self._screen = Screen(info)
        self._look_ahead = LookAhead() if info.is_offline and settings.filters_drift else None
        self._unshown: dict[int, AccessUnit] = {}
        self._has_begun = self._is_finished = self._is_hurried = False
        #: Access units that should each have led to a picture.
        self._expected = 0
        self._left_out: Counter[str] = Counter()
        #: What the last `play` decoded, shown or not. The picture is None where nothing could be decoded yet.
        self.outcomes: list[tuple[Decoded | None, AccessUnit]] = []
        #: Whether the last `play` went back and decoded a picture whole.
        self.healed = False

    @property
    def waiting_for(self) -> str | None:
        return self._decoders.waiting_for

    @property
    def why_ffmpeg_decodes(self) -> str | None:
        """None unless only FFmpeg's decoder can take the stream."""
        return self._decoders.why_ffmpeg_decodes

    @property
    def credits(self) -> Credits:
        return self._decoders.credits

    @property
    def has_shown(self) -> bool:
        return self._screen.has_picture

    @property
    def heals(self) -> bool:
        return self._decoders.heals

    @property
    def unshown_pictures(self) -> Counter[str]:
        """Pictures that arrived and have no place among the frames, by reason. Each continues "3 pictures ..."."""
        left_out = self._left_out + self._screen.left_out
        if self._info.timing is not Timing.NUMBERED and self._is_finished:
            left_out["before the decoder had what it needs"] += self._expected - self._screen.decoded
        return +left_out

    @property
    def _freezes(self) -> bool:
        return self._settings.conceal == FREEZE

    def check(self, settings: ReceiverSettings) -> None:
        """Raise if the stream cannot go on under these settings."""
        if self.why_ffmpeg_decodes:
            settings.check_suits_ffmpeg(self.why_ffmpeg_decodes)

    def configure(self, settings: ReceiverSettings) -> None:
        self._damage = self._damage if self._freezes else DamageTracker()
        self._settings = settings
        self._decoders.configure(settings)

    def play(self, unit: AccessUnit, *, is_hurried: bool = False) -> Iterator[Shown]:
        """Decode now. The pictures are given lazily, since after an outage there may be very many."""
        self.outcomes, self.healed, self._is_hurried = [], False, is_hurried
        if unit.amended:
            self.healed = not is_hurried and self._decoders.heal(unit) and unit.complete
            if self.healed:
                self._damage.note_healed(unit)
            return iter(())
        pairs = [pair for frame in self._fields.frames(unit) for pair in self._decode_after_losses(frame)]
        if self._decoders.codec is None or self.waiting_for:
            _log.debug("picture %d dropped: waiting for %s", unit.coded.tag, self.waiting_for or "any data")
            self.outcomes = [(None, unit)]
        else:
            # A freeze ends only with an I picture, so its damage is reported as the loss of the whole picture.
            self.outcomes = [(None if one.is_withheld and one.status.any() else one, of) for one, of in pairs]
        due = self._order.release(pairs)
        return self._filtered(self._show(_untimed(due) if unit.is_flushed else due))

    def finish(self, frames: int = 0, size: Size | None = None) -> Iterator[Shown]:
        """Give what is held back, and fill up to the number of frames sent."""
        pairs = [pair for frame in self._fields.flush() for pair in self._decode_after_losses(frame)]
        held = self._order.release(pairs + self._with_units(self._decoders.flush()), is_last=True)
        yield from self._filtered(chain(self._show(_untimed(held)), self._screen.fill_to_frame(frames, size)))
        if self._look_ahead:
            yield from self._look_ahead.flush()
        self._is_finished = True

    def _filtered(self, frames: Iterator[Shown]) -> Iterator[Shown]:
        return self._look_ahead.take(frames) if self._look_ahead else frames

    def _show(self, pairs: list[DecodedUnit]) -> Iterator[Shown]:
        for decoded, unit in pairs:
            yield from self._screen.show(decoded, unit)

    def _decode_after_losses(self, unit: AccessUnit) -> list[DecodedUnit]:
        lost = []
        if self._info.timing is Timing.TIMED and unit.is_picture:
            lost = self._screen.gaps.to_conceal(unit, may_reorder=self._order.may_reorder)
        return [pair for one in (*lost, unit) for pair in self._decode(one)]

    def _decode(self, unit: AccessUnit) -> list[DecodedUnit]:
        is_shown = unit.is_picture and not unit.hidden
        self._expected += is_shown
        self._left_out["that an edit list hides"] += unit.hidden
        if not unit.lost:
            self._decoders.choose(unit.codec)
        if (codec := self._decoders.codec) is None:
            return []
        if self._freezes and unit.is_picture:
            is_unplaced = bool(unit.missing_before) and self._order.may_reorder
            self._damage.note_decoding(unit, follows_unplaced_loss=is_unplaced)
        if is_shown:
            self._unshown[unit.coded.tag] = unit
        if len(self._unshown) > _MAX_UNSHOWN:
            del self._unshown[next(iter(self._unshown))]
        pictures = self._decoders.decode(unit, is_hurried=self._is_hurried)
        if self._decoders.has_restarted:
            self._order, self._has_begun = DisplayOrder(self._info), False
        self._has_begun |= bool(pictures) or self.waiting_for is None
        goes_by_time = self._info.timing is not Timing.UNTIMED and not codec.has_fixed_order
        if self._has_begun and goes_by_time and is_shown:
            self._order.expect(unit)
        return self._with_units(pictures)

    def _with_units(self, pictures: list[Decoded]) -> list[DecodedUnit]:
        if self._freezes:
            pictures = [self._damage.judge(decoded) for decoded in pictures]
        return [
            (decoded, self._unshown.pop(decoded.tag)) for decoded in pictures if decoded.tag in self._unshown
        ]
