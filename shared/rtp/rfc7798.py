"""H.265 in RTP by RFC 7798, sent in decoding order: single NAL units, aggregation packets and fragments.

The payload header (section 1.1.4) is a NAL unit's: F:1 Type:6 LayerId:6 TID:3.
"""

import base64
from collections.abc import Sequence

from shared.codecs import h265
from shared.codecs.coded import PayloadContents, Unit
from shared.codecs.h265 import unit_type
from shared.rtp.fragments import even_pieces
from shared.rtp.nal_packets import NalPacking

#: The SDP's parameter for each kind of parameter set (section 7.1).
SPROP_NAMES = {h265.VPS: "sprop-vps", h265.SPS: "sprop-sps", h265.PPS: "sprop-pps"}

_AGGREGATION, _FRAGMENT = 48, 49
_FIRST_FRAGMENT, _LAST_FRAGMENT, _FRAGMENT_TYPE = 0x80, 0x40, 0x3F
_HEADER_SIZE = 2
_COMMON_TYPES = h265.SLICES | set(range(h265.VPS, h265.SUFFIX_SEI + 1))
#: vps_reserved_0xffff_16bits, and where a VPS has it.
_VPS_MARK, _VPS_MARK_AT = b"\xff\xff", 4


def _header_as(kind: int, unit: bytes) -> bytes:
    return bytes([unit[0] & 0x81 | kind << 1, unit[1]])


def _is_fragment(payload: bytes) -> bool:
    return len(payload) > _HEADER_SIZE and unit_type(payload) == _FRAGMENT


def _fragmented_header(payload: bytes) -> bytes:
    return _header_as(payload[2] & _FRAGMENT_TYPE, payload)


def contents(payload: bytes) -> PayloadContents:
    if not _is_fragment(payload):
        units = depacketize([payload])
        return PayloadContents([one.data for one in units], is_cut_short=any(one.truncated for one in units))
    header, ends = _fragmented_header(payload), bool(payload[2] & _LAST_FRAGMENT)
    if payload[2] & _FIRST_FRAGMENT:
        return PayloadContents([header + payload[3:]], ends_unit=ends)
    # More of an SEI message is no sign of a picture.
    is_slice = unit_type(header) in h265.SLICES
    return PayloadContents([] if is_slice else [header], continues=is_slice, ends_unit=ends)


def is_plausible(payload: bytes) -> bool:
    """All of its units are of the base layer, and of types that H.265 defines."""
    found = contents(payload)
    headers = [_fragmented_header(payload)] if found.continues else found.starts
    return (
        bool(headers)
        and not found.is_cut_short
        and all(
            h265.is_base_layer(one) and one[0] < 0x80 and one[1] > 0 and unit_type(one) in _COMMON_TYPES
            for one in headers
        )
    )


def opens_unit(payload: bytes) -> bool:
    return is_plausible(payload) and (not _is_fragment(payload) or payload[2] >= _FIRST_FRAGMENT)


def has_video_parameters(payload: bytes) -> bool:
    starts = contents(payload).starts
    return any(unit_type(one) == h265.VPS and one.startswith(_VPS_MARK, _VPS_MARK_AT) for one in starts)


def format_parameters(units: Sequence[Unit]) -> list[str]:
    sets = {
        name: [base64.b64encode(unit.data).decode() for unit in units if unit_type(unit.data) == kind]
        for kind, name in SPROP_NAMES.items()
    }
    return [f"{name}={','.join(found)}" for name, found in sets.items() if found]


def _fragments(nal: bytes, limit: int) -> list[bytes]:
    """Section 4.4.3."""
    pieces = even_pieces(nal[_HEADER_SIZE:], limit - _HEADER_SIZE - 1)
    flags = [_FIRST_FRAGMENT, *[0] * (len(pieces) - 2), _LAST_FRAGMENT]
    return [
        _header_as(_FRAGMENT, nal) + bytes([flag | unit_type(nal)]) + piece
        for flag, piece in zip(flags, pieces, strict=True)
    ]


def _aggregation_header(nals: list[bytes]) -> bytes:
    """Section 4.4.2. The header has the lowest layer and temporal id of the units."""
    layer, temporal_id = (min(int.from_bytes(nal[:2]) & mask for nal in nals) for mask in (0x1F8, 0x7))
    return (_AGGREGATION << 9 | layer | temporal_id).to_bytes(_HEADER_SIZE)


_PACKING = NalPacking(
    _HEADER_SIZE, lambda nal: unit_type(nal) in h265.SLICES, _aggregation_header, _fragments
)
packetize = _PACKING.packetize


def depacketize(payloads: Sequence[bytes | None]) -> list[Unit]:
    """The start of a fragmented slice is kept, as it decodes up to the gap. No other piece of a unit is."""
    units: list[Unit] = []
    pieces: list[bytes] = []
    for payload in (*payloads, None):
        is_fragment = payload is not None and _is_fragment(payload)
        continues = is_fragment and payload is not None and not payload[2] & _FIRST_FRAGMENT
        if pieces and not continues:
            if unit_type(pieces[0]) in h265.SLICES:
                units.append(Unit(b"".join(pieces), truncated=True))
            pieces = []
        if not payload or len(payload) < _HEADER_SIZE or (continues and not pieces):
            continue
        if is_fragment:
            pieces = pieces or [_fragmented_header(payload)]
            pieces.append(payload[3:])
            if payload[2] & _LAST_FRAGMENT:
                units.append(Unit(b"".join(pieces)))
                pieces = []
        elif unit_type(payload) == _AGGREGATION:
            units += _PACKING.aggregated(payload)
        elif unit_type(payload) < _AGGREGATION:
            units.append(Unit(payload))
    return units
