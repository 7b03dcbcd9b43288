"""VP9 in RTP by RFC 9628. A `Unit` is a frame or a superframe.

The payload descriptor (section 4.2) begins I:1 P:1 L:1 F:1 B:1 E:1 V:1 Z:1.
"""

from collections.abc import Sequence

from shared.codecs.coded import PayloadContents, Unit
from shared.codecs.vpx import FrameKind, vp9_frame_kind
from shared.rtp.fragments import even_pieces

_HAS_PICTURE_ID, _PREDICTED, _HAS_LAYERS, _FLEXIBLE = 0x80, 0x40, 0x20, 0x10
_BEGINS, _ENDS, _HAS_STRUCTURE = 0x08, 0x04, 0x02
_LONG_PICTURE_ID = 0x80
_MAX_REFERENCES = 3
_HAS_SIZES, _HAS_GROUP = 0x10, 0x08


def _structure_end(payload: bytes, position: int) -> int:
    """Section 4.2.1: N_S:3 Y:1 G:1, then each layer's size, then each picture of the group with its references."""
    fields = payload[position]
    position += 1 + (4 * ((fields >> 5) + 1) if fields & _HAS_SIZES else 0)
    if fields & _HAS_GROUP:
        pictures, position = payload[position], position + 1
        for _ in range(pictures):
            position += 1 + (payload[position] >> 2 & 3)
    return position


def _data(payload: bytes) -> bytes:
    """What follows the descriptor."""
    flags, position = payload[0], 1
    try:
        if flags & _HAS_PICTURE_ID:
            position += 2 if payload[position] & _LONG_PICTURE_ID else 1
        if flags & _HAS_LAYERS:
            position += 1 if flags & _FLEXIBLE else 2
        for _ in range(_MAX_REFERENCES if flags & _FLEXIBLE and flags & _PREDICTED else 0):
            position += 1
            if not payload[position - 1] & 1:
                break
        if flags & _HAS_STRUCTURE:
            position = _structure_end(payload, position)
    except IndexError:
        return b""
    return payload[position:]


def ends_frame(payload: bytes) -> bool:
    return bool(payload[0] & _ENDS)


def opened_frame(payload: bytes) -> FrameKind | None:
    return vp9_frame_kind(_data(payload)) if payload[0] & _BEGINS else None


def opens_key_frame(payload: bytes) -> bool:
    kind = opened_frame(payload)
    return kind is not None and kind.is_key


def contents(payload: bytes) -> PayloadContents:
    start = _data(payload) if payload[0] & _BEGINS else b""
    return PayloadContents([start] if start else [], continues=not start)


def packetize(units: Sequence[Unit], limit: int) -> list[bytes]:
    payloads = []
    for unit in units:
        kind, pieces = vp9_frame_kind(unit.data), even_pieces(unit.data, limit - 1)
        predicted = 0 if kind and kind.is_key else _PREDICTED
        payloads += [
            bytes([predicted | _BEGINS * (index == 1) | _ENDS * (index == len(pieces))]) + piece
            for index, piece in enumerate(pieces, 1)
        ]
    return payloads


def depacketize(payloads: Sequence[bytes | None]) -> list[Unit]:
    """Only whole frames are kept: decoding part of one does more harm than leaving it out."""
    units: list[Unit] = []
    pieces: list[bytes] = []
    for payload in payloads:
        if not payload or payload[0] & _BEGINS:
            pieces = []
        if payload and (pieces or payload[0] & _BEGINS):
            pieces.append(_data(payload))
            if ends_frame(payload):
                units.append(Unit(b"".join(pieces)))
                pieces = []
    return [unit for unit in units if unit.data]
