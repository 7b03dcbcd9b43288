"""Mendcast's RTP header extension (RFC 8285), which tells each packet's place in the source.

docs/formats.md has the layout.
"""

import struct
import zlib
from enum import IntFlag
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from shared.video.description import Colour, Orientation, VideoDescription, aspect_terms, sample_aspect_of

FRAME_ID, FRAME_URI = 1, "urn:mendcast:rtp-hdrext:frame:1"
LAYOUT_ID, LAYOUT_URI = 2, "urn:mendcast:rtp-hdrext:layout:1"
DESCRIPTION_ID, DESCRIPTION_URI = 3, "urn:mendcast:rtp-hdrext:description:1"
#: The most that the description adds to a packet, with its element's header and the padding.
DESCRIPTION_SIZE = 12
FRAME_BITS = 24
MAX_PACKETS = 4095

#: In version 2, timestamps give the frames' times. A receiver that knows only version 1 goes by those too.
_STEADY_VERSION, _UNSTEADY_VERSION = 1, 2
_DESCRIPTION_VERSION = 1
_DESCRIPTION = struct.Struct("!4B2H")
_FIELDS = struct.Struct("!IIHH3s")
_ENCODE_TIME_UNIT = 1e-5
_NTSC_RATES = {round(rate * 100_000 / 1001): Fraction(rate * 1000, 1001) for rate in (15, 24, 30, 60, 120)}


class StreamFlags(IntFlag):
    NONE = 0
    #: Pictures are not sent in display order.
    REORDERED = 1
    #: The sender answers NACK.
    RETRANSMITS = 2
    #: The sender answers PLI, FIR and SLI.
    REFRESHES = 4
    #: Parity packets follow this picture.
    PARITY = 8
    #: Version 2 only: this picture is decoded and not shown, as before the start of an edit list.
    HIDDEN = 16


_FLAGS = [*map(StreamFlags, range(0x40))]


class FrameInfo(NamedTuple):
    #: The source frame's index.
    frame: int
    #: Microseconds on the sender's clock, modulo 2**32.
    captured: int
    #: Seconds from capture until the picture's packets were ready.
    encode_time: float
    fps: Fraction
    #: This packet's place among the picture's packets, and their number.
    packet: int
    packets: int
    flags: StreamFlags = StreamFlags.NONE
    #: How the scheme arranged the picture; empty if it left it as it was.
    layout: bytes = b""
    #: Frame N is at N / `fps`. Otherwise `fps` is only the mean, and the RTP timestamp gives the time.
    is_steady: bool = True
    #: Sent where the codec's own syntax cannot tell all of it.
    description: VideoDescription | None = None

    def to_elements(self) -> list[tuple[int, bytes]]:
        fields = _FIELDS.pack(
            (_STEADY_VERSION if self.is_steady else _UNSTEADY_VERSION) << 30
            | self.flags << FRAME_BITS
            | self.frame % (1 << FRAME_BITS),
            self.captured % (1 << 32),
            min(round(self.encode_time / _ENCODE_TIME_UNIT), 0xFFFF),
            round(self.fps * 100),
            (self.packet << 12 | self.packets).to_bytes(3),
        )
        description = _pack_description(self.description) if self.description else b""
        elements = (FRAME_ID, fields), (LAYOUT_ID, self.layout), (DESCRIPTION_ID, description)
        return [element for element in elements if element[1]]

    @classmethod
    def from_elements(cls, elements: dict[int, bytes]) -> "FrameInfo | None":
        """None for another sender's extensions."""
        fields = elements.get(FRAME_ID, b"")
        if len(fields) != _FIELDS.size:
            return None
        first, captured, encode_time, centihertz, place = _FIELDS.unpack(fields)
        packet, packets = divmod(int.from_bytes(place), 1 << 12)
        if first >> 30 not in (_STEADY_VERSION, _UNSTEADY_VERSION) or not centihertz or not packets:
            return None
        frame, flags = first % (1 << FRAME_BITS), _FLAGS[first >> FRAME_BITS & 0x3F]
        fps, layout = _rate_of(centihertz), elements.get(LAYOUT_ID, b"")
        encoded, is_steady = encode_time * _ENCODE_TIME_UNIT, first >> 30 == _STEADY_VERSION
        description = _unpack_description(elements.get(DESCRIPTION_ID, b""))
        return cls(frame, captured, encoded, fps, packet, packets, flags, layout, is_steady, description)

    @property
    def of_picture(self) -> tuple[object, ...]:
        """The fields that all packets of a picture share: every one but `packet`."""
        return self[:4] + self[5:]

    @property
    def is_hidden(self) -> bool:
        return not self.is_steady and StreamFlags.HIDDEN in self.flags


@lru_cache(maxsize=16)
def _pack_description(description: VideoDescription) -> bytes:
    aspect, colour, (transposed, mirrored, flipped) = description
    first = _DESCRIPTION_VERSION << 4 | transposed << 3 | mirrored << 2 | flipped << 1 | colour.full_range
    fields = _DESCRIPTION.pack(first, *colour[1:], *aspect_terms(aspect, 0xFFFF))
    return fields + bytes([zlib.crc32(fields) & 0xFF])


@lru_cache(maxsize=16)
def _unpack_description(element: bytes) -> VideoDescription | None:
    """None if it is absent, damaged, or of a later version."""
    fields, check = element[: _DESCRIPTION.size], element[_DESCRIPTION.size :]
    if check != bytes([zlib.crc32(fields) & 0xFF]) or fields[0] >> 4 != _DESCRIPTION_VERSION:
        return None
    first, matrix, primaries, transfer, width, height = _DESCRIPTION.unpack(fields)
    colour = Colour(bool(first & 1), matrix, primaries, transfer).checked()
    return VideoDescription(
        sample_aspect_of(width, height), colour, Orientation(*(bool(first & bit) for bit in (8, 4, 2)))
    )


@lru_cache(maxsize=16)
def _rate_of(centihertz: int) -> Fraction:
    rate = Fraction(centihertz, 100)
    simple = rate.limit_denominator(9)
    return _NTSC_RATES.get(centihertz, simple if round(simple * 100) == centihertz else rate)


def transmittable_rate(fps: Fraction) -> Fraction:
    """The nearest frame rate that the extension carries exactly, so that both ends count the same frames."""
    return _rate_of(max(1, min(round(fps * 100), 0xFFFF)))
