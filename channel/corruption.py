"""Applying bit errors to datagrams."""

from channel.bit_errors import RandomBitErrors
from channel.error_mask import ErrorMask
from channel.randomness import Draw
from channel.settings import ChannelSettings
from shared.rtp.numbers import is_rtcp

_FIXED_HEADER, _RTCP_HEADER = 12, 8
_EXTENSION_BIT = 0x10
_CSRC_COUNT = 0x0F


def rtp_header_length(packet: bytes) -> int:
    """With the CSRCs and the header extension (RFC 3550 5.1, 5.3.1). At most the whole packet.

    Of RTCP it is the first header and SSRC. What is neither has no header that we know of.
    """
    if not packet or packet[0] >> 6 != 2:
        return 0
    if is_rtcp(packet):
        return min(_RTCP_HEADER, len(packet))
    if len(packet) <= _FIXED_HEADER:
        return len(packet)
    length = _FIXED_HEADER + 4 * (packet[0] & _CSRC_COUNT)
    if packet[0] & _EXTENSION_BIT:
        length += 4 + 4 * int.from_bytes(packet[length + 2 : length + 4])
    return min(length, len(packet))


class Corruption:
    def __init__(self, draw: Draw, mask: ErrorMask | None) -> None:
        self._random = RandomBitErrors(draw)
        self._mask = mask
        self.is_active = self._spares_header = False

    def configure(self, settings: ChannelSettings) -> None:
        self._random.configure(settings.ber, settings.ber_burst)
        self.is_active = bool(settings.ber or self._mask)
        self._spares_header = not settings.corrupt_header

    def apply(self, packet: bytes) -> tuple[bytes, int]:
        """The packet as it would arrive, and the number of bits flipped."""
        exposed = len(packet) - rtp_header_length(packet) if self._spares_header else len(packet)
        errors = self._random.take(exposed)
        if self._mask:
            errors |= self._mask.take(exposed)
        if not errors:
            return packet, 0
        return (int.from_bytes(packet) ^ errors).to_bytes(len(packet)), errors.bit_count()
