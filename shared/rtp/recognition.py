"""Telling what another sender's stream carries from a run of its packets.

One payload proves little, since a few bytes of anything pass for a header. So each format is held to two
tests: what all of its payloads look like, and what the first of a picture looks like.
"""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from shared.rtp import av1, formats, rfc2190, rfc2250, rfc4629, rfc6184, rfc6416, rfc7741, rfc7798, rfc9628
from shared.rtp.formats import FIRST_DYNAMIC_TYPE, H263, H263_LEGACY, H264, PayloadFormat
from shared.rtp.numbers import wrapped_difference
from shared.rtp.packet import Packet

MPEG_TS = "MPEG-TS"
ENCRYPTED = "SRTP or an unknown codec"
UNKNOWN = "an unknown codec"
#: RFC 3551 tables 4 and 5, without the formats that we have.
STATIC_VIDEO = {25: "CelB", 26: "JPEG", 28: "nv", 31: "H.261", 33: MPEG_TS}
STATIC_AUDIO = {
    0: "PCMU",
    3: "GSM",
    4: "G723",
    5: "DVI4",
    6: "DVI4",
    7: "LPC",
    8: "PCMA",
    9: "G722",
    10: "L16",
    11: "L16",
    12: "QCELP",
    13: "CN",
    14: "MPA",
    15: "G728",
    16: "DVI4",
    17: "DVI4",
    18: "G729",
}
#: A run is judged by vote once it has `_ENOUGH` packets and a few pictures, and at `WINDOW` in any case.
_ENOUGH, WINDOW = 12, 64
#: The margin allows for bit errors.
_MAJORITY = 0.7
_TS_PACKET, _TS_SYNC = 188, 0x47

_Test = Callable[[bytes], object]


class _Traits(NamedTuple):
    fits: _Test
    opens_picture: _Test
    #: What a run must show as a whole to win a vote.
    holds: Callable[[Sequence[Packet]], bool] = lambda packets: True
    #: Passed by so little else that it settles the matter at once.
    is_signature: _Test = lambda payload: False


def _is_transport_stream(data: bytes) -> bool:
    return len(data) % _TS_PACKET == 0 and set(data[::_TS_PACKET]) == {_TS_SYNC}


def _opening(pattern: bytes) -> _Test:
    return re.compile(pattern, re.DOTALL).match


def _somewhere(test: _Test) -> Callable[[Sequence[Packet]], bool]:
    return lambda packets: any(test(packet.payload) for packet in packets)


def _has_vp9_ends(packets: Sequence[Packet]) -> bool:
    """The last packet of a picture ends a frame, and some packet begins one."""
    ends = [packet.payload for packet in packets if packet.marker]
    return (
        bool(ends)
        and _share(rfc9628.ends_frame, ends) >= _MAJORITY
        and _somewhere(rfc9628.opened_frame)(packets)
    )


# RFC 6416 section 5.2: a start code.
_MPEG4 = _opening(rb"\x00\x00\x01[\x00-\x2f\xb0-\xb6]")
_TRAITS: dict[PayloadFormat | str, _Traits] = {
    H263: _Traits(
        rfc4629.is_plausible, rfc4629.opens_picture, _somewhere(rfc4629.opens_picture), rfc4629.opens_picture
    ),
    H264: _Traits(
        rfc6184.is_plausible,
        rfc6184.opens_unit,
        _somewhere(rfc6184.has_slice),
        rfc6184.has_sequence_parameters,
    ),
    H263_LEGACY: _Traits(
        bool, rfc2190.opens_picture, _somewhere(rfc2190.opens_picture), rfc2190.opens_picture
    ),
    MPEG_TS: _Traits(_is_transport_stream, _is_transport_stream),
    formats.MPEG4: _Traits(bool, _MPEG4, _somewhere(_MPEG4), rfc6416.has_configuration),
    formats.MPEG2: _Traits(rfc2250.is_plausible, rfc2250.opens_picture, _somewhere(rfc2250.opens_picture)),
    formats.H265: _Traits(
        rfc7798.is_plausible, rfc7798.opens_unit, is_signature=rfc7798.has_video_parameters
    ),
    formats.VP8: _Traits(
        rfc7741.is_plausible, rfc7741.opened_frame, _somewhere(rfc7741.opened_frame), rfc7741.opens_key_frame
    ),
    formats.AV1: _Traits(av1.is_plausible, av1.opens_unit, _somewhere(av1.opens_unit), av1.opens_sequence),
    formats.VP9: _Traits(bool, rfc9628.opened_frame, _has_vp9_ends, rfc9628.opens_key_frame),
}


def _share(test: _Test, payloads: Sequence[bytes]) -> float:
    return sum(bool(test(payload)) for payload in payloads) / len(payloads) if payloads else 1.0


def _openers(packets: Sequence[Packet]) -> list[bytes]:
    """The payloads that are known to be the first of their pictures."""
    # Some senders give each packet a timestamp of its own, and some set no marker.
    has_markers = any(packet.marker for packet in packets)
    return [
        later.payload
        for earlier, later in pairwise(packets)
        if later.timestamp != earlier.timestamp
        and (earlier.marker or not has_markers)
        and wrapped_difference(later.sequence, earlier.sequence, 16) == 1
    ]


def _looks_random(payloads: Sequence[bytes]) -> bool:
    """A payload header in the clear repeats itself."""
    return len({payload[0] for payload in payloads[-_ENOUGH:]}) > _MAJORITY * min(len(payloads), _ENOUGH)


def recognise(
    run: Sequence[Packet], expected: PayloadFormat | None = None, *, is_all: bool = False
) -> PayloadFormat | str | None:
    """The format, or the name of what we cannot decode, or None if it is too early to tell.

    `expected` is what we were told, and gets the benefit of the doubt. `is_all` says that no more will come.
    """
    packets = [packet for packet in run[-WINDOW:] if packet.payload]
    if not packets:
        return None
    number = packets[0].payload_type
    if expected is None and number < FIRST_DYNAMIC_TYPE:
        if number in STATIC_AUDIO:
            return f"{STATIC_AUDIO[number]} audio"
        if number in STATIC_VIDEO:
            return STATIC_VIDEO[number]
        expected = formats.BY_PAYLOAD_TYPE.get(number)
    if expected is not None and expected not in _TRAITS:
        return expected
    payloads, openers = [packet.payload for packet in packets], _openers(packets)
    is_enough = is_all or len(run) >= WINDOW or (len(run) >= _ENOUGH and len(openers) >= 2)
    signed = [kind for kind, traits in _TRAITS.items() if any(map(traits.is_signature, payloads))]
    for kind in sorted(_TRAITS, key=lambda kind: (kind not in signed, kind is not expected)):
        traits = _TRAITS[kind]
        agreement = min(_share(traits.fits, payloads), _share(traits.opens_picture, openers))
        # RFC 2190's header has no bits that could tell against it.
        is_told = kind is expected and kind is not H263_LEGACY
        # Other headers say little too, in the middle of a picture.
        is_likely = kind in signed or (is_told and (is_enough or any(map(traits.opens_picture, payloads))))
        if (is_likely and agreement == 1) or (is_enough and agreement >= _MAJORITY and traits.holds(packets)):
            return kind
    if not is_enough:
        return None
    return ENCRYPTED if _looks_random(payloads) else UNKNOWN
