"""H.264 in RTP by RFC 6184, non-interleaved: single NAL units, STAP-A and FU-A."""

import base64
from collections.abc import Sequence

from shared.codecs.coded import Unit
from shared.rtp.nal_packets import NalPacking

_TYPE, _NRI, _FORBIDDEN = 0x1F, 0x60, 0x80
_STAP_A, _FU_A = 24, 28
_SLICE_TYPES = (1, 5)
_SEI, _SPS, _PPS = 6, 7, 8
#: Slices, parameter sets, SEI, delimiters, filler, and the extensions' units that a decoder may skip.
_COMMON_TYPES = frozenset([*_SLICE_TYPES, *range(6, 13), 14, 15, 20])
_PROFILES = frozenset([44, 66, 77, 88, 100, 110, 122, 244])
_START_CODE = b"\0\0\1"


def _without_start_codes(unit: Unit) -> list[Unit]:
    """Some cameras packetize their encoder's output with the start codes still in it. No NAL unit can hold one."""
    if _START_CODE not in unit.data:
        return [unit]
    first, *rest = (piece.rstrip(b"\0") for piece in unit.data.split(_START_CODE))
    # A fragment's header before the first start code is no unit.
    pieces = [piece for piece in [first if len(first) > 1 else b"", *rest] if piece]
    return [Unit(piece, unit.truncated and piece is pieces[-1]) for piece in pieces]


def _aggregation_header(nals: list[bytes]) -> bytes:
    """Section 5.7.1."""
    header = max(nal[0] & _NRI for nal in nals) | _STAP_A
    return bytes([header])


def _is_unit(payload: bytes) -> bool:
    return 0 < payload[0] & _TYPE < _STAP_A or payload.startswith((_START_CODE, b"\0" + _START_CODE))


_PACKING = NalPacking(
    header_size=1,
    type_mask=_TYPE,
    type_shift=0,
    slice_types=_SLICE_TYPES,
    aggregation_type=_STAP_A,
    fragment_type=_FU_A,
    aggregation_header=_aggregation_header,
    is_unit=_is_unit,
    # A unit that begins with a start code has type 0, whatever it holds.
    is_picture_data=lambda kind: kind != _SEI,
    split=_without_start_codes,
)
packetize, depacketize, contents = _PACKING.packetize, _PACKING.depacketize, _PACKING.contents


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
    return is_plausible(payload) and not _PACKING.is_later_fragment(payload)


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
