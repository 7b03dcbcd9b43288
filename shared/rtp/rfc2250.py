"""MPEG-1 and MPEG-2 video in RTP by RFC 2250.

The payload header (section 3.4) is 32 bits: MBZ:5 T:1 TR:10 AN:1 N:1 S:1 B:1 E:1 P:3 FBV:1 BFC:3 FFV:1 FFC:3.
"""

from collections.abc import Sequence

from shared.codecs import mpeg_video
from shared.codecs.coded import PayloadContents, Unit
from shared.codecs.mpeg_video import START_CODE
from shared.rtp import rfc6416

_HEADER_SIZE = 4
#: T: four more bytes follow, with fields of MPEG-2's picture coding extension (section 3.4.1).
_HAS_EXTENSION = 0x04
_HAS_SEQUENCE_HEADER, _BEGINS_SLICE, _ENDS_SLICE = 1 << 13, 1 << 12, 1 << 11
_PREDICTED = 2


def _data(payload: bytes) -> bytes:
    if not payload[0] & _HAS_EXTENSION:
        return payload[_HEADER_SIZE:]
    # The extension's last bit, D, announces one more word. Its second, E, announces more, which give their number.
    extension = int.from_bytes(payload[_HEADER_SIZE : 2 * _HEADER_SIZE])
    start = _HEADER_SIZE * (2 + (extension & 1))
    return payload[start + 4 * int.from_bytes(payload[start : start + 1]) * (extension >> 30 & 1) :]


def is_plausible(payload: bytes) -> bool:
    return len(payload) > _HEADER_SIZE and payload[0] >> 3 == 0


def opens_picture(payload: bytes) -> bool:
    headers = mpeg_video.SEQUENCE_HEADER, mpeg_video.GROUP, mpeg_video.PICTURE
    return _data(payload).startswith(tuple(START_CODE + bytes([code]) for code in headers))


def contents(payload: bytes) -> PayloadContents:
    return rfc6416.contents(_data(payload))


def _picture_fields(units: Sequence[Unit]) -> int:
    """TR, P and the four fields on motion vectors, which are copied from the picture header."""
    reference, kind = mpeg_video.mpeg2_picture(units) or (0, 0)
    header = next((unit.data for unit in units if unit.data[0] == mpeg_video.PICTURE), b"")
    vectors = int.from_bytes(header[4:6].ljust(2, b"\0")) >> 3
    forward = vectors >> 4 & 15 if kind >= _PREDICTED else 0
    backward = vectors & 15 if kind == mpeg_video.MPEG2_B else 0
    return reference << 16 | kind << 8 | backward << 4 | forward


def packetize(units: Sequence[Unit], limit: int) -> list[bytes]:
    pieces, fields = mpeg_video.cut_into_pieces(units, limit - _HEADER_SIZE), _picture_fields(units)
    payloads = []
    for piece, following in zip(pieces, [*pieces[1:], START_CODE], strict=False):
        codes = [unit.data[0] for unit in mpeg_video.split_units(piece)]
        has_slice = any(code in mpeg_video.SLICES for code in codes)
        flags = _HAS_SEQUENCE_HEADER * (mpeg_video.SEQUENCE_HEADER in codes) | _BEGINS_SLICE * has_slice
        flags |= _ENDS_SLICE * (following.startswith(START_CODE) and (has_slice or not codes))
        payloads.append((fields | flags).to_bytes(_HEADER_SIZE) + piece)
    return payloads


def depacketize(payloads: Sequence[bytes | None]) -> list[Unit]:
    return mpeg_video.join_pieces([_data(payload) if payload else None for payload in payloads])
