"""H.265 in RTP by RFC 7798, sent in decoding order: single NAL units, aggregation packets and fragments.

The payload header (section 1.1.4) is a NAL unit's: F:1 Type:6 LayerId:6 TID:3.
"""

import base64
from collections.abc import Sequence

from shared.codecs import h265
from shared.codecs.coded import Unit
from shared.codecs.h265 import unit_type
from shared.rtp.nal_packets import NalPacking

#: The SDP's parameter for each kind of parameter set (section 7.1).
SPROP_NAMES = {h265.VPS: "sprop-vps", h265.SPS: "sprop-sps", h265.PPS: "sprop-pps"}

_AGGREGATION, _FRAGMENT = 48, 49
_HEADER_SIZE = 2
_COMMON_TYPES = h265.SLICES | set(range(h265.VPS, h265.SUFFIX_SEI + 1))
#: vps_reserved_0xffff_16bits, and where a VPS has it.
_VPS_MARK, _VPS_MARK_AT = b"\xff\xff", 4


def _aggregation_header(nals: list[bytes]) -> bytes:
    """Section 4.4.2. The header has the lowest layer and temporal id of the units."""
    layer, temporal_id = (min(int.from_bytes(nal[:2]) & mask for nal in nals) for mask in (0x1F8, 0x7))
    return (_AGGREGATION << 9 | layer | temporal_id).to_bytes(_HEADER_SIZE)


_PACKING = NalPacking(
    header_size=_HEADER_SIZE,
    type_mask=0x3F,
    type_shift=1,
    slice_types=h265.SLICES,
    aggregation_type=_AGGREGATION,
    fragment_type=_FRAGMENT,
    aggregation_header=_aggregation_header,
    is_unit=lambda payload: unit_type(payload) < _AGGREGATION,
    is_picture_data=lambda kind: kind in h265.SLICES,
)
packetize, depacketize, contents = _PACKING.packetize, _PACKING.depacketize, _PACKING.contents


def is_plausible(payload: bytes) -> bool:
    """All of its units are of the base layer, and of types that H.265 defines."""
    found = contents(payload)
    headers = [_PACKING.fragmented_header(payload)] if found.continues else found.starts
    return (
        bool(headers)
        and not found.is_cut_short
        and all(
            h265.is_base_layer(one) and one[0] < 0x80 and one[1] > 0 and unit_type(one) in _COMMON_TYPES
            for one in headers
        )
    )


def opens_unit(payload: bytes) -> bool:
    return is_plausible(payload) and not _PACKING.is_later_fragment(payload)


def has_video_parameters(payload: bytes) -> bool:
    starts = contents(payload).starts
    return any(unit_type(one) == h265.VPS and one.startswith(_VPS_MARK, _VPS_MARK_AT) for one in starts)


def format_parameters(units: Sequence[Unit]) -> list[str]:
    sets = {
        name: [base64.b64encode(unit.data).decode() for unit in units if unit_type(unit.data) == kind]
        for kind, name in SPROP_NAMES.items()
    }
    return [f"{name}={','.join(found)}" for name, found in sets.items() if found]
