"""VP8 in RTP by RFC 7741. A `Unit` is a frame.

The payload descriptor (section 4.2) begins X:1 R:1 N:1 S:1 R:1 PID:3, and with X goes on I:1 L:1 T:1 K:1 RSV:4.
"""

from collections.abc import Sequence

from shared.codecs.coded import PayloadContents, Unit
from shared.codecs.vpx import FrameKind, has_vp8_key_frame, vp8_frame_kind
from shared.rtp.fragments import even_pieces

_EXTENDED, _RESERVED, _STARTS_PARTITION, _PARTITION = 0x80, 0x48, 0x10, 0x07
_HAS_PICTURE_ID, _HAS_TL0PICIDX, _HAS_LAYER_OR_KEY_INDEX = 0x80, 0x40, 0x30
_LONG_PICTURE_ID = 0x80


def _data(payload: bytes) -> bytes:
    """What follows the descriptor."""
    if len(payload) < 3 or not payload[0] & _EXTENDED:
        return b"" if payload[0] & _EXTENDED else payload[1:]
    fields, size = payload[1], 2
    if fields & _HAS_PICTURE_ID:
        size += 2 if payload[2] & _LONG_PICTURE_ID else 1
    return payload[size + bool(fields & _HAS_TL0PICIDX) + bool(fields & _HAS_LAYER_OR_KEY_INDEX) :]


def _starts_frame(payload: bytes) -> bool:
    return payload[0] & (_STARTS_PARTITION | _PARTITION) == _STARTS_PARTITION


def is_plausible(payload: bytes) -> bool:
    return not payload[0] & _RESERVED and bool(_data(payload))


def opened_frame(payload: bytes) -> FrameKind | None:
    return vp8_frame_kind(_data(payload)) if _starts_frame(payload) and is_plausible(payload) else None


def opens_key_frame(payload: bytes) -> bool:
    kind = opened_frame(payload)
    return kind is not None and kind.is_key


def contents(payload: bytes) -> PayloadContents:
    start = _data(payload) if _starts_frame(payload) else b""
    return PayloadContents([start] if start else [], continues=not start)


def packetize(units: Sequence[Unit], limit: int) -> list[bytes]:
    """Without regard to partitions, which section 4.4 allows."""
    return [
        bytes([0 if index else _STARTS_PARTITION]) + piece
        for unit in units
        for index, piece in enumerate(even_pieces(unit.data, limit - 1))
    ]


def depacketize(payloads: Sequence[bytes | None]) -> list[Unit]:
    """The start of a predicted frame is kept: its first partition has the motion of all macroblocks.

    That of a key frame is not, since it would replace the references with a picture that is mostly flat.
    """
    units: list[Unit] = []
    pieces: list[bytes] = []
    for payload in payloads:
        if pieces and (not payload or _starts_frame(payload)):
            units.append(Unit(b"".join(pieces), truncated=not payload))
            pieces = []
        if payload and (pieces or _starts_frame(payload)):
            pieces.append(_data(payload))
    units.append(Unit(b"".join(pieces)))
    return [unit for unit in units if unit.data and not (unit.truncated and has_vp8_key_frame([unit.data]))]
