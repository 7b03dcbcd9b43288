"""What the first bytes of a VP8 frame (RFC 6386 section 9.1) or a VP9 frame (its section 6.2) tell."""

from collections.abc import Sequence
from typing import NamedTuple

from shared.codecs.coded import Unit

_VP8_START_CODE, _VP9_SYNC_CODE = b"\x9d\x01\x2a", 0x498342
_VP9_FRAME_MARKER = 2


class FrameKind(NamedTuple):
    is_key: bool
    #: Otherwise it only fills a reference, for later frames to predict from.
    is_shown: bool


def vp8_frame_kind(frame: bytes) -> FrameKind | None:
    """None if no frame can begin so."""
    if len(frame) < 3 or frame[0] >> 1 & 7 > 3:
        return None
    is_key = not frame[0] & 1
    return None if is_key and frame[3:6] != _VP8_START_CODE else FrameKind(is_key, bool(frame[0] & 0x10))


def vp9_frame_kind(frame: bytes) -> FrameKind | None:
    """None if no frame can begin so."""
    if not frame or frame[0] >> 6 != _VP9_FRAME_MARKER:
        return None
    # After the marker come two bits of profile, and in profile 3 a reserved one.
    fields = int.from_bytes(frame[:5].ljust(5, b"\0")) >> (7 if frame[0] & 0x30 == 0x30 else 8)
    shows_existing, is_inter, is_shown = (bool(fields >> bit & 1) for bit in (27, 26, 25))
    if shows_existing:
        return FrameKind(is_key=False, is_shown=True)
    if not is_inter and fields & 0xFFFFFF != _VP9_SYNC_CODE:
        return None
    return FrameKind(not is_inter, is_shown)


def has_vp8_key_frame(frames: Sequence[bytes]) -> bool:
    return any(kind and kind.is_key for kind in map(vp8_frame_kind, frames))


def has_vp9_key_frame(frames: Sequence[bytes]) -> bool:
    return any(kind and kind.is_key for kind in map(vp9_frame_kind, frames))


class Vp8SampleReader:
    """A frame that is not shown has a sample of its own. It is given with the next picture."""

    parameter_sets: tuple[Unit, ...] = ()

    def __init__(self, configuration: bytes) -> None:
        self._hidden: list[Unit] = []

    def read(self, sample: bytes) -> tuple[list[Unit], bool]:
        kind = vp8_frame_kind(sample)
        if kind is not None and not kind.is_shown and not self._hidden:
            self._hidden = [Unit(sample)]
            return [], True
        units, self._hidden = [*self._hidden, Unit(sample)], []
        return units, kind is not None
