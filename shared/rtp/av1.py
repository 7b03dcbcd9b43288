"""AV1 in RTP, by the Alliance for Open Media's "RTP Payload Format For AV1".

The aggregation header (section 4.4) is Z:1 Y:1 W:2 N:1 and three reserved bits. Each element behind it is an
OBU or a fragment of one.
"""

from collections.abc import Sequence
from itertools import groupby

from shared.codecs import av1
from shared.codecs.coded import PayloadContents, Unit

_CONTINUES, _WILL_CONTINUE, _NEW_SEQUENCE, _RESERVED = 0x80, 0x40, 0x08, 0x07
#: W counts up to so many elements, and then the last has no length. With W = 0, all have one.
_MAX_COUNTED = 3
#: Section 5: these are not sent, and are ignored if they come.
_LEFT_OUT = (av1.TEMPORAL_DELIMITER, av1.TILE_LIST)


def _elements(payload: bytes) -> list[bytes]:
    """None at all if the lengths do not add up."""
    count, position = payload[0] >> 4 & 3, 1
    elements: list[bytes] = []
    while position < len(payload):
        is_last = len(elements) + 1 == count
        size, position = (
            (len(payload) - position, position) if is_last else av1.read_leb128(payload, position)
        )
        elements.append(payload[position : position + size])
        position += size
    return elements if position == len(payload) and all(elements) and count in (0, len(elements)) else []


def contents(payload: bytes) -> PayloadContents:
    elements, continues = _elements(payload), bool(payload[0] & _CONTINUES)
    starts = [element for element in elements[continues:] if av1.obu_type(element) not in _LEFT_OUT]
    return PayloadContents(starts, continues, not payload[0] & _WILL_CONTINUE, is_cut_short=not elements)


def is_plausible(payload: bytes) -> bool:
    found = contents(payload)
    return not (payload[0] & _RESERVED or found.is_cut_short) and all(map(av1.has_valid_header, found.starts))


def opens_unit(payload: bytes) -> bool:
    return is_plausible(payload) and not payload[0] & _CONTINUES


def opens_sequence(payload: bytes) -> bool:
    starts = contents(payload).starts if opens_unit(payload) and payload[0] & _NEW_SEQUENCE else []
    return bool(starts) and av1.obu_type(starts[0]) == av1.SEQUENCE_HEADER


def _payload(elements: list[bytes], flags: int) -> bytes:
    count = len(elements) if len(elements) <= _MAX_COUNTED else 0
    sized = [av1.leb128(len(element)) + element for element in elements]
    return bytes([flags | count << 4]) + b"".join([*sized[:-1], elements[-1] if count else sized[-1]])


def _pack(obus: list[bytes], limit: int) -> list[bytes]:
    """Into payloads of nearly equal size."""
    length_size = len(av1.leb128(limit))
    total, most = sum(length_size + len(obu) for obu in obus), limit - 1
    size = min(-(-total // -(-total // (most - length_size))) + 2 * length_size, most)
    payloads: list[bytes] = []
    elements: list[bytes] = []
    room, flags = size, 0
    for obu in obus:
        rest = obu
        while rest:
            elements.append(rest[: room - length_size])
            room, rest = room - length_size - len(elements[-1]), rest[len(elements[-1]) :]
            if room <= length_size:
                payloads.append(_payload(elements, flags | _WILL_CONTINUE * bool(rest)))
                elements, room, flags = [], size, _CONTINUES * bool(rest)
    return [*payloads, _payload(elements, flags)] if elements else payloads


def packetize(units: Sequence[Unit], limit: int) -> list[bytes]:
    obus = [av1.without_size(unit.data) for unit in units if av1.obu_type(unit.data) not in _LEFT_OUT]
    # Section 5: no packet mixes layers.
    payloads = [payload for _, layer in groupby(obus, av1.layer_of) for payload in _pack(list(layer), limit)]
    if av1.starts_sequence(obus):
        payloads[0] = bytes([payloads[0][0] | _NEW_SEQUENCE]) + payloads[0][1:]
    return payloads


def depacketize(payloads: Sequence[bytes | None]) -> list[Unit]:
    """Only whole OBUs are kept, since the decoder takes no part of one."""
    obus: list[bytes] = []
    pieces: list[bytes] = []
    for payload in payloads:
        elements = _elements(payload) if payload else []
        if not payload or not elements:
            pieces = []
            continue
        for index, element in enumerate(elements):
            if index or not payload[0] & _CONTINUES:
                pieces = [element]
            elif pieces:
                pieces.append(element)
            if pieces and (index + 1 < len(elements) or not payload[0] & _WILL_CONTINUE):
                obus.append(b"".join(pieces))
                pieces = []
    return [Unit(av1.with_size(obu)) for obu in obus if av1.obu_type(obu) not in _LEFT_OUT]
