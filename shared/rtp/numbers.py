"""Counters that wrap, and the sizes and clocks of RTP video."""

CLOCK_RATE = 90_000
#: IPv4 and UDP headers, counted in every rate "on the wire".
UDP_IP_OVERHEAD = 28
_RTCP_TYPES = frozenset([*range(192, 196), *range(200, 214)])


def wrapped_difference(value: int, reference: int, bits: int) -> int:
    """The signed distance from `reference` to the nearest number that is `value` modulo 2**bits."""
    half = 1 << (bits - 1)
    return (value - reference + half) % (2 * half) - half


def unwrap(value: int, reference: int, bits: int) -> int:
    """The nearest number to `reference` that is `value` modulo 2**bits."""
    lowest = reference - (1 << (bits - 1))
    return lowest + (value - lowest) % (1 << bits)


def may_be_rtcp(data: bytes) -> bool:
    """By its packet type (RFC 5761 section 4). RTP with a marker and a payload type from 64 to 95 may pass too."""
    return len(data) >= 4 and data[0] >> 6 == 2 and data[1] in _RTCP_TYPES


def is_rtcp(data: bytes) -> bool:
    """The lengths of its parts also add up to the datagram's (RFC 3550 A.2). Those of SRTCP do not."""
    if not may_be_rtcp(data):
        return False
    at = 0
    while may_be_rtcp(data[at : at + 4]):
        at += 4 + 4 * int.from_bytes(data[at + 2 : at + 4])
    return at == len(data)
