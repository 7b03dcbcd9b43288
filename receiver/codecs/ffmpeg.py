"""FFmpeg's decoders, on exactly the units that we got.

They decode whatever ours cannot. Where ours can, they are the `ffmpeg` baseline.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np

from receiver.codecs.interface import Decoded, Decoder, Repair
from receiver.repair.damage import Status
from shared.codecs.coded import CodedPicture
from shared.codecs.records import CODECS, Codec
from shared.errors import MendcastError
from shared.io.container import to_fraction
from shared.io.media import DECODER_OPTIONS
from shared.notices import notice
from shared.video.description import VideoDescription, sample_aspect_of
from shared.video.images import Scaler, colour_of
from shared.video.picture import Picture
from shared.video.size import Size

_OPTIONS = {
    **DECODER_OPTIONS,
    # Its default concealment, spelled out.
    "ec": "guess_mvs+deblock",
    # As its command line does, show pictures also before the first complete refresh.
    "flags": "+output_corrupt",
}
#: More frames than reordering can put between the two decoders.
_MAX_HELD = 34
#: No codec holds back more pictures for reordering.
_MAX_REORDERED = 16
_MACROBLOCK = 16

#: Gives a decoder that a container has set up for its video.
ContextFactory = Callable[[], av.VideoCodecContext]


class _Context:
    """One of FFmpeg's decoders. Each frame's `pts` is the tag of the picture that it came from."""

    def __init__(self, codec: Codec, factory: ContextFactory | None = None) -> None:
        assert codec.byte_stream is not None
        self._format = codec.byte_stream
        self.context = factory() if factory else self._create(codec)
        # With slice threads, FFmpeg's H.264 decoder does not conceal.
        self.context.thread_count, self.context.options = 1, dict(_OPTIONS)
        #: The last call met an error.
        self.has_failed = False
        #: After an error, a decoder may keep the rest of a packet of several frames, and then fail for ever.
        self._may_be_stuck = False

    def _create(self, codec: Codec) -> av.VideoCodecContext:
        for name in (*self._format.decoders, self._format.ffmpeg_names[0]):
            with suppress(ValueError):
                context = av.CodecContext.create(name, "r")
                assert isinstance(context, av.VideoCodecContext)
                return context
        raise MendcastError(f"this build of PyAV cannot decode {codec.summary}")

    def decode(self, coded: CodedPicture) -> list[av.VideoFrame]:
        if self._may_be_stuck and self.is_key_frame(coded):
            self.context.flush_buffers()
            self._may_be_stuck = False
        self.has_failed, frames = False, []
        for data in self._format.packets(coded):
            # Allocated by FFmpeg, so that it has the padding which its bit readers need.
            packet = av.Packet(len(data))
            packet.update(data)
            packet.pts, packet.is_keyframe = coded.tag, coded.intra
            frames += self._send(packet)
        return frames

    def is_key_frame(self, coded: CodedPicture) -> bool:
        return self._format.has_key_frame([unit.data for unit in coded.units])

    def flush(self) -> list[av.VideoFrame]:
        frames = self._send(None)
        self.context.flush_buffers()
        return frames

    def _send(self, packet: "av.Packet[Any] | None") -> list[av.VideoFrame]:
        try:
            return self.context.decode(packet)
        except av.FFmpegError:
            self.has_failed = self._may_be_stuck = True
            return []


class _Awaited(NamedTuple):
    time: float | None
    is_damaged: bool
    is_key_frame: bool


class LibraryDecoder:
    """FFmpeg's decoder alone. It tells neither where damage is, nor which pictures it drops, and cannot go back.

    So the transport says which pictures are damaged, and each that is dropped gets a stand-in that is withheld.
    """

    def __init__(self, codec: Codec, factory: ContextFactory | None = None) -> None:
        self._codec, self._library = codec, _Context(codec, factory)
        #: By tag, in decoding order: the pictures that FFmpeg has taken and not given.
        self._awaited: dict[int, _Awaited] = {}
        self._scaler: Scaler | None = None
        self._last: Decoded | None = None
        #: FFmpeg has reported an error or concealed something.
        self.has_met_damage = False

    @property
    def waiting_for(self) -> str | None:
        return None if self._last or self._awaited else "a key frame"

    def decode(
        self, coded: CodedPicture, *, complete: bool = True, time: float | None = None
    ) -> list[Decoded]:
        """As `Decoder.decode`. `complete` is the transport's word, and `time` is when the picture is shown."""
        if not coded.units:
            return self._stand_ins([coded.tag])
        frames = self._library.decode(coded)
        is_damaged = not complete or self._library.has_failed or any(unit.truncated for unit in coded.units)
        self._awaited[coded.tag] = _Awaited(time, is_damaged, self._library.is_key_frame(coded))
        self.has_met_damage |= self._library.has_failed
        pictures, depth = self._take(frames), self._library.context.reorder_depth
        # With times, a later frame shows exactly which picture was dropped. Without them, only their number counts.
        excess = len(self._awaited) - (_MAX_REORDERED + 1 if depth and time is not None else depth)
        return pictures + self._stand_ins(list(self._awaited)[: max(excess, 0)])

    def prepare(self, coded: CodedPicture) -> None:
        """Take parameter sets that come without a picture."""
        self._library.decode(coded)

    def flush(self) -> list[Decoded]:
        return self._take(self._library.flush()) + self._stand_ins(list(self._awaited))

    def _take(self, frames: list[av.VideoFrame]) -> list[Decoded]:
        pictures = []
        # Of a picture's spatial layers, the last is the largest.
        for frame in {id(one) if one.pts is None else one.pts: one for one in frames}.values():
            untimed = (tag for tag, one in self._awaited.items() if one.time is None)
            tag = frame.pts if frame.pts in self._awaited else next(untimed, None)
            if tag is None:
                continue
            time, is_damaged, is_key_frame = self._awaited.pop(tag)
            if time is not None:
                passed = [
                    key for key, one in self._awaited.items() if one.time is not None and one.time < time
                ]
                pictures += self._stand_ins(passed)
            self.has_met_damage |= frame.is_corrupt
            if frame.is_corrupt and not self._codec.is_concealed_by_ffmpeg:
                pictures += self._stand_ins([tag])
            else:
                self._last = self._decoded(
                    frame, tag, is_damaged or frame.is_corrupt, is_key_frame or frame.key_frame
                )
                pictures.append(self._last)
        return pictures

    def _decoded(self, frame: av.VideoFrame, tag: int, is_damaged: bool, intra: bool) -> Decoded:
        size = Size(frame.width, frame.height)
        if self._scaler is None or self._scaler.size != size:
            self._scaler = Scaler(size)
            if frame.format.name not in ("yuv420p", "yuvj420p"):
                notice(f"The stream's {frame.format.name} pictures are converted to 8-bit 4:2:0.")
        macroblocks = -(-size.height // _MACROBLOCK), -(-size.width // _MACROBLOCK)
        aspect = to_fraction(self._library.context.sample_aspect_ratio) or Fraction(1)
        return Decoded(
            self._scaler.from_frame(frame),
            tag,
            np.full(macroblocks, Status.CORRUPT if is_damaged else Status.INTACT, np.uint8),
            bool(intra),
            description=VideoDescription(sample_aspect_of(*aspect.as_integer_ratio()), colour_of(frame)),
            locates_damage=False,
        )

    def _stand_ins(self, tags: list[int]) -> list[Decoded]:
        """There are none before the first picture, which tells the size."""
        for tag in tags:
            self._awaited.pop(tag, None)
        if self._last is None or not tags:
            return []
        lost = np.full_like(self._last.status, Status.LOST)
        return [replace(self._last, tag=tag, status=lost, intra=False, is_withheld=True) for tag in tags]


class FFmpegBaseline:
    """Shows FFmpeg's pictures in the places of those of our own decoder, which runs beside it.

    Ours tells the order, the size and the damage, none of which FFmpeg gives for a picture that it drops.
    Such a picture repeats the last. Ours also lets a live stream go on when the user switches back.
    """

    def __init__(self, codec: str, ours: Decoder, *, midstream: bool = False) -> None:
        """In `midstream` FFmpeg lacks the references, so our pictures are shown until it has an intra one."""
        self.ours = ours
        self._library = _Context(CODECS[codec])
        self._joining = midstream
        self._waiting: deque[Decoded] = deque()
        self._frames: dict[int, av.VideoFrame] = {}
        self._screen: Picture | None = None

    @property
    def repair(self) -> Repair:
        return self.ours.repair

    @repair.setter
    def repair(self, repair: Repair) -> None:
        self.ours.repair = repair

    @property
    def waiting_for(self) -> str | None:
        return self.ours.waiting_for

    def decode(self, coded: CodedPicture) -> list[Decoded]:
        self._waiting.extend(self.ours.decode(coded))
        if coded.layout:
            if not self._joining:
                notice("FFmpeg cannot show sub-images, so ours are shown.")
            self._joining = True
        else:
            self._keep(self._library.decode(coded))
        return self._due(self._library.context.reorder_depth)

    def flush(self) -> list[Decoded]:
        self._waiting.extend(self.ours.flush())
        self._keep(self._library.flush())
        return self._due(0)

    def _keep(self, frames: list[av.VideoFrame]) -> None:
        self._frames.update({frame.pts: frame for frame in frames if frame.pts is not None})
        while len(self._frames) > _MAX_HELD:
            del self._frames[next(iter(self._frames))]

    def _due(self, may_wait: int) -> list[Decoded]:
        """A picture is due once FFmpeg has given it or a later one, or can no longer be holding it."""
        due = []
        while len(self._waiting) > may_wait or any(one.tag in self._frames for one in self._waiting):
            due.append(self._as_ffmpeg_shows(self._waiting.popleft()))
        return due

    def _as_ffmpeg_shows(self, decoded: Decoded) -> Decoded:
        frame = self._frames.pop(decoded.tag, None)
        self._joining &= frame is None or not (decoded.intra or frame.key_frame)
        if self._joining:
            return decoded
        size = Size(decoded.picture.width, decoded.picture.height)
        if frame is not None:
            self._screen = Scaler(size).from_frame(frame)
        self._screen = Scaler(size).scale(self._screen or Picture.grey(*size))
        return replace(decoded, picture=self._screen)
