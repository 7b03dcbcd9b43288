"""Compound RTCP packets (RFC 3550 section 6), and the parts of them that aiortc lacks."""

import random
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, SupportsBytes

from shared.rtp.library import RtcpPacket, RtcpSdesPacket, RtcpSourceInfo, pack_rtcp_packet
from shared.rtp.numbers import UDP_IP_OVERHEAD, wrapped_difference

_APP, _XR = 204, 207
_CNAME = 1
_CNAME_PREFIX = b"mendcast-"
_REFERENCE_TIME, _DLRR = 4, 5
_OUR_NAME = b"MEND"
_PROGRESS, _PLAYOUT, _REPAIR = 1, 2, 3
_NTP_ERA_OFFSET = 2_208_988_800
#: Seconds between regular reports, before they are randomised.
_MIN_INTERVAL, _MAX_INTERVAL = 0.2, 5.0
#: Section 6.2 gives RTCP 5 % of the stream's rate; each of the two ends takes half.
_BANDWIDTH_SHARE = 0.025


def to_ntp(seconds: float) -> int:
    """Unix time as a 64-bit NTP timestamp."""
    return (round(seconds * (1 << 32)) + (_NTP_ERA_OFFSET << 32)) % (1 << 64)


def from_ntp(timestamp: int, near: float) -> float:
    """Unix time. NTP timestamps wrap every 136 years, so this gives the one closest to `near`."""
    return near + wrapped_difference(timestamp, to_ntp(near), 64) / (1 << 32)


def compact(timestamp: int) -> int:
    """The middle 32 bits of an NTP timestamp."""
    return timestamp >> 16 & 0xFFFFFFFF


def to_delay(seconds: float) -> int:
    """In units of 1/65536 s, as in the DLSR and DLRR fields."""
    return max(0, min(round(seconds * 65536), 0xFFFFFFFF))


def round_trip(now: float, last_report: int, delay: int) -> float | None:
    """The RTT from a block's LSR and DLSR, or LRR and DLRR (section 6.4.1). None if there is no plausible one."""
    seconds = wrapped_difference(compact(to_ntp(now)), last_report + delay, 32) / 65536
    return max(seconds, 0.0) if last_report and -0.001 < seconds < 120 else None


def report_interval(size: int, bitrate: float, chance: random.Random) -> float:
    """Seconds until the next regular report, randomised as section 6.3.1 asks."""
    interval = (size + UDP_IP_OVERHEAD) * 8 / (_BANDWIDTH_SHARE * max(bitrate, 1.0))
    return min(max(interval, _MIN_INTERVAL), _MAX_INTERVAL) * chance.uniform(0.5, 1.5)


def canonical_name(ssrc: int, media_ssrc: int | None = None) -> RtcpSdesPacket:
    """A CNAME that gives away no user or host (RFC 7022). A repair stream has that of its `media_ssrc`."""
    name = b"%s%08x" % (_CNAME_PREFIX, ssrc if media_ssrc is None else media_ssrc)
    return RtcpSdesPacket([RtcpSourceInfo(ssrc, [(_CNAME, name)])])


def is_from_mendcast(parts: Iterable[object]) -> bool:
    """Whether a compound packet has one of our CNAMEs."""
    chunks = (chunk for part in parts if isinstance(part, RtcpSdesPacket) for chunk in part.chunks)
    return any(
        kind == _CNAME and text.startswith(_CNAME_PREFIX) for chunk in chunks for kind, text in chunk.items
    )


@dataclass(frozen=True)
class ReferenceTime:
    """An XR block with a receiver's NTP time, by which it can measure the RTT too (RFC 3611 section 4.4)."""

    ssrc: int
    timestamp: int

    def __bytes__(self) -> bytes:
        return pack_rtcp_packet(_XR, 0, struct.pack("!IBxHQ", self.ssrc, _REFERENCE_TIME, 2, self.timestamp))


@dataclass(frozen=True)
class DelaySinceReferenceTime:
    """The XR block that answers a `ReferenceTime`: DLRR (RFC 3611 section 4.5)."""

    ssrc: int
    receiver: int
    #: LRR: the middle 32 bits of that timestamp.
    last_report: int
    delay: int

    def __bytes__(self) -> bytes:
        body = struct.pack("!IBxHIII", self.ssrc, _DLRR, 3, self.receiver, self.last_report, self.delay)
        return pack_rtcp_packet(_XR, 0, body)


@dataclass(frozen=True)
class SenderProgress:
    """Our sender's APP packet, by which the receiver can count losses at the very start and end of a stream."""

    ssrc: int
    frames: int
    first_sequence: int

    def __bytes__(self) -> bytes:
        body = struct.pack("!I4sIHxx", self.ssrc, _OUR_NAME, self.frames % (1 << 32), self.first_sequence)
        return pack_rtcp_packet(_APP, _PROGRESS, body)


@dataclass(frozen=True)
class PlayoutReport:
    """Our receiver's APP packet: its playout deadline in seconds, and its estimate of the path's capacity."""

    ssrc: int
    deadline: float
    #: The rate of the bottleneck in bits a second, if one shows.
    capacity: int | None

    def __bytes__(self) -> bytes:
        fields = (round(self.deadline * 1000), min(self.capacity or 0, 0xFFFFFFFF))
        return pack_rtcp_packet(_APP, _PLAYOUT, struct.pack("!I4sII", self.ssrc, _OUR_NAME, *fields))


@dataclass(frozen=True)
class RepairReport:
    """Our receiver's APP packet: which repair packets it can use."""

    ssrc: int
    #: The highest version of parity packets that it reads.
    parity_version: int
    #: Whether a packet that comes after its picture was shown still repairs the references.
    heals: bool

    def __bytes__(self) -> bytes:
        fields = (self.ssrc, _OUR_NAME, self.parity_version, self.heals)
        return pack_rtcp_packet(_APP, _REPAIR, struct.pack("!I4sBBxx", *fields))


class Compound(NamedTuple):
    parts: list[object]
    #: Parts that were malformed or of a type that we do not use.
    ignored: int


def _extended_reports(part: bytes) -> Iterator[object]:
    (ssrc,) = struct.unpack_from("!I", part, 4)
    position = 8
    while position + 4 <= len(part):
        kind, words = struct.unpack_from("!BxH", part, position)
        body = part[position + 4 : position + 4 + 4 * words]
        if kind == _REFERENCE_TIME:
            yield ReferenceTime(ssrc, *struct.unpack("!Q", body))
        elif kind == _DLRR:
            yield from (DelaySinceReferenceTime(ssrc, *fields) for fields in struct.iter_unpack("!III", body))
        position += 4 + 4 * words


def _our_application_part(part: bytes) -> list[object]:
    if part[0] & 0x1F == _PROGRESS:
        return [SenderProgress(*struct.unpack("!4xI4xIHxx", part))]
    if part[0] & 0x1F == _PLAYOUT:
        ssrc, deadline, capacity = struct.unpack("!4xI4xII", part)
        return [PlayoutReport(ssrc, deadline / 1000, capacity or None)]
    if part[0] & 0x1F == _REPAIR:
        ssrc, parity_version, flags = struct.unpack("!4xI4xBBxx", part)
        return [RepairReport(ssrc, parity_version, bool(flags & 1))]
    return []


def _parse_part(part: bytes) -> list[object]:
    try:
        if part[1] == _XR:
            return list(_extended_reports(part))
        if part[1] == _APP and part[8:12] == _OUR_NAME:
            return _our_application_part(part)
        return list(RtcpPacket.parse(part))
    except (ValueError, struct.error):
        return []


def parse_compound(datagram: bytes) -> Compound:
    """Parse part by part, so that a bad one does not cost the others."""
    parts: list[object] = []
    ignored = position = 0
    while position < len(datagram):
        end = position + 4 + 4 * int.from_bytes(datagram[position + 2 : position + 4])
        if datagram[position] >> 6 != 2 or end > len(datagram):
            return Compound(parts, ignored + 1)
        parsed = _parse_part(datagram[position:end])
        parts += parsed
        ignored += not parsed
        position = end
    return Compound(parts, ignored)


def serialize_compound(parts: Iterable[SupportsBytes]) -> bytes:
    return b"".join(map(bytes, parts))
