"""H.264 in RTP by RFC 6184, non-interleaved: single NAL units, STAP-A and FU-A."""

import base64
from collections.abc import Sequence

from shared.codecs.coded import PayloadContents, Unit
from shared.rtp.fragments import even_pieces
from shared.rtp.nal_packets import NalPacking

_TYPE, _NRI, _FORBIDDEN = 0x1F, 0x60, 0x80
_STAP_A, _FU_A = 24, 28
_FIRST_FRAGMENT, _LAST_FRAGMENT = 0x80, 0x40
_SLICE_TYPES = (1, 5)
_SEI, _SPS, _PPS = 6, 7, 8
#: Slices, parameter sets, SEI, delimiters, filler, and the extensions' units that a decoder may skip.
_COMMON_TYPES = frozenset([*_SLICE_TYPES, *range(6, 13), 14, 15, 20])
_PROFILES = frozenset([44, 66, 77, 88, 100, 110, 122, 244])
_START_CODE = b"\0\0\1"


def _is_fragment(payload: bytes) -> bool:
    return len(payload) >= 2 and payload[0] & _TYPE == _FU_A


def _fragment_header(payload: bytes) -> bytes:
    return bytes([payload[0] & ~_TYPE | payload[1] & _TYPE])


def _without_start_codes(unit: Unit) -> list[Unit]:
    """Some cameras packetize their encoder's output with the start codes still in it. No NAL unit can hold one."""
    if _START_CODE not in unit.data:
        return [unit]
    first, *rest = (piece.rstrip(b"\0") for piece in unit.data.split(_START_CODE))
    # A fragment's header before the first start code is no unit.
    pieces = [piece for piece in [first if len(first) > 1 else b"", *rest] if piece]
    return [Unit(piece, unit.truncated and piece is pieces[-1]) for piece in pieces]


def contents(payload: bytes) -> PayloadContents:
    if not _is_fragment(payload):
        units = depacketize([payload])
        return PayloadContents(
            [unit.data for unit in units], is_cut_short=any(unit.truncated for unit in units)
        )
    ends = bool(payload[1] & _LAST_FRAGMENT)
    if not payload[1] & _FIRST_FRAGMENT:
        if payload[1] & _TYPE == _SEI:
            # More of an SEI message is no sign of a picture.
            return PayloadContents([_fragment_header(payload)], ends_unit=ends)
        return PayloadContents([], continues=True, ends_unit=ends)
    units = _without_start_codes(Unit(_fragment_header(payload) + payload[2:]))
    return PayloadContents([unit.data for unit in units], ends_unit=ends)


def _unit_types(payload: bytes) -> list[int]:
    """Those of the units that a payload has all or part of. None at all if it is malformed."""
    if len(payload) < 2 or payload[0] & _FORBIDDEN:
        return []
    found = contents(payload)
    if found.continues:
        # A fragment of type 0 is of a unit that began with a start code.
        return [payload[1] & _TYPE or _SLICE_TYPES[0]]
    return [] if found.is_cut_short else [start[0] & _TYPE for start in found.starts]


def is_plausible(payload: bytes) -> bool:
    types = _unit_types(payload)
    return bool(types) and _COMMON_TYPES.issuperset(types)


def opens_unit(payload: bytes) -> bool:
    return is_plausible(payload) and (payload[0] & _TYPE != _FU_A or payload[1] >= _FIRST_FRAGMENT)


def has_slice(payload: bytes) -> bool:
    return any(kind in _SLICE_TYPES for kind in _unit_types(payload))


def has_sequence_parameters(payload: bytes) -> bool:
    sets = [start for start in contents(payload).starts if start[0] & _TYPE == _SPS]
    return any(len(data) > 3 and data[1] in _PROFILES for data in sets)


def format_parameters(units: Sequence[Unit]) -> list[str]:
    """Section 8.1."""
    sets = [unit.data for unit in units if unit.data[0] & _TYPE in (_SPS, _PPS)]
    listed = ",".join(base64.b64encode(data).decode() for data in sets)
    described = [f"profile-level-id={sets[0][1:4].hex()}", f"sprop-parameter-sets={listed}"] if sets else []
    return ["packetization-mode=1", *described]


def _fragments(nal: bytes, limit: int) -> list[bytes]:
    """Section 5.8."""
    pieces = even_pieces(nal[1:], limit - 2)
    flags = [_FIRST_FRAGMENT, *[0] * (len(pieces) - 2), _LAST_FRAGMENT]
    indicator = nal[0] & ~_TYPE | _FU_A
    return [
        bytes([indicator, flag | nal[0] & _TYPE]) + piece for flag, piece in zip(flags, pieces, strict=True)
    ]


def _aggregation_header(nals: list[bytes]) -> bytes:
    """Section 5.7.1."""
    header = max(nal[0] & _NRI for nal in nals) | _STAP_A
    return bytes([header])


_PACKING = NalPacking(1, lambda nal: nal[0] & _TYPE in _SLICE_TYPES, _aggregation_header, _fragments)
packetize = _PACKING.packetize


def depacketize(payloads: Sequence[bytes | None]) -> list[Unit]:
    """The start of a fragmented slice is kept, as it decodes up to the gap. No other piece of a unit is."""
    units: list[Unit] = []
    pieces: list[bytes] = []
    for payload in (*payloads, None):
        is_fragment = payload is not None and _is_fragment(payload)
        continues = is_fragment and payload is not None and not payload[1] & _FIRST_FRAGMENT
        if pieces and not continues:
            started = _without_start_codes(Unit(b"".join(pieces), truncated=True))
            units += [unit for unit in started if not unit.truncated or unit.data[0] & _TYPE in _SLICE_TYPES]
            pieces = []
        if not payload or (continues and not pieces):
            continue
        if is_fragment:
            pieces = pieces or [_fragment_header(payload)]
            pieces.append(payload[2:])
            if payload[1] & _LAST_FRAGMENT:
                units += _without_start_codes(Unit(b"".join(pieces)))
                pieces = []
        elif payload[0] & _TYPE == _STAP_A:
            units += [unit for whole in _PACKING.aggregated(payload) for unit in _without_start_codes(whole)]
        elif 0 < payload[0] & _TYPE < _STAP_A or payload.startswith((_START_CODE, b"\0" + _START_CODE)):
            units += _without_start_codes(Unit(payload))
    return units
