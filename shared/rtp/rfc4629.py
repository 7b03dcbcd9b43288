"""H.263 in RTP by RFC 4629, formerly RFC 2429.

The payload header (section 5.1) is 16 bits: RR:5 P:1 V:1 PLEN:6 PEBIT:3.
"""

import re
from collections.abc import Sequence

from shared.codecs.coded import PayloadContents, Unit
from shared.codecs.h263.header import header_bit_length, starts_picture

HEADER_SIZE = 2
#: P: the payload opens with a start code, less its two zero bytes.
_STARTS = 1 << 10
#: V: a byte for Video Redundancy Coding follows.
_HAS_VRC = 1 << 9
_ZEROS = b"\0\0"
#: A byte-aligned picture, GOB or slice start code.
_START_CODE = re.compile(rb"\x00\x00[\x80-\xff]")
#: PSC and TR, and then neither split screen nor document camera in PTYPE (H.263 5.1.1 to 5.1.3).
_PICTURE_START = re.compile(rb"\x00\x00[\x80-\x83].[\x00-\x3f]", re.DOTALL)


def is_plausible(payload: bytes) -> bool:
    """The reserved bits are zero."""
    return len(payload) > HEADER_SIZE and payload[0] >> 3 == 0


def opens_picture(payload: bytes) -> bool:
    starts = is_plausible(payload) and payload[0] << 8 & _STARTS
    return bool(starts and _PICTURE_START.match(depacketize([payload])[0].data))


def contents(payload: bytes) -> PayloadContents:
    if len(payload) <= HEADER_SIZE or not payload[0] << 8 & _STARTS:
        return PayloadContents([], continues=True)
    return PayloadContents([depacketize([payload])[0].data])


def _opening(unit: Unit) -> bytes:
    """The payload header for a packet that starts with `unit`, with the picture header's copy (section 6.1)."""
    if starts_picture(unit.data) or not unit.header:
        return _STARTS.to_bytes(HEADER_SIZE)
    bits = header_bit_length(unit.header)
    copy = unit.header[len(_ZEROS) : (bits + 7) // 8]
    return (_STARTS | len(copy) << 3 | -bits % 8).to_bytes(HEADER_SIZE) + copy


def packetize(units: Sequence[Unit], limit: int) -> list[bytes]:
    """As many whole units in each payload as fit. A larger one runs on in follow-on packets (section 6.2)."""
    payloads: list[bytes] = []
    can_grow = False
    for unit in units:
        if can_grow and len(payloads[-1]) + len(unit.data) <= limit:
            payloads[-1] += unit.data
            continue
        whole = _opening(unit) + unit.data[len(_ZEROS) :]
        step = limit - HEADER_SIZE
        payloads.append(whole[:limit])
        payloads += [bytes(HEADER_SIZE) + whole[at : at + step] for at in range(limit, len(whole), step)]
        # Start the next unit in a new packet, so that losing this unit's first does not cost it too.
        can_grow = len(whole) <= limit
    return payloads


def cut_evenly(payloads: Sequence[bytes], count: int) -> list[bytes]:
    """Cut a picture into `count` payloads of one size, ignoring GOBs. All but the first are follow-on packets."""
    data = b"".join(unit.data for unit in depacketize(payloads))
    return packetize([Unit(data)], -(-(len(data) - len(_ZEROS)) // count) + HEADER_SIZE)


def depacketize(payloads: Sequence[bytes | None]) -> list[Unit]:
    units: list[Unit] = []
    # The unit that a follow-on packet would continue, and the picture header that came with it.
    pieces: list[bytes] = []
    header = b""
    for payload in payloads:
        if payload is None or len(payload) < HEADER_SIZE:
            if pieces:
                units.append(Unit(b"".join(pieces), True, header))
            pieces = []
            continue
        fields = int.from_bytes(payload[:HEADER_SIZE])
        copy_start = HEADER_SIZE + bool(fields & _HAS_VRC)
        data_start = copy_start + (fields >> 3 & 0x3F)
        copy, data = payload[copy_start:data_start], payload[data_start:]
        if copy:
            copy = _ZEROS + copy[:-1] + bytes([copy[-1] & 0xFF << (fields & 7)])
        if fields & _STARTS:
            if pieces:
                units.append(Unit(b"".join(pieces), False, header))
            pieces, header = [_ZEROS, data], copy
        elif pieces:
            pieces.append(data)
        elif start := _START_CODE.search(data):
            pieces, header = [data[start.start() :]], copy
    return [*units, Unit(b"".join(pieces), False, header)] if pieces else units
