"""Parity over a sliding window of packets, which spans several pictures. docs/formats.md has the layout.

Each parity packet is one linear equation in the packets of its window, as in RFC 8681. A loss that a picture's
own parity cannot restore is restored by that of the next pictures, sooner than a retransmission could come.
"""

import struct
import zlib
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from shared.rtp import parity
from shared.rtp.frame_info import DESCRIPTION_SIZE
from shared.rtp.galois import inverse, scaled
from shared.rtp.packet import HEADER_SIZE, Packet

VERSION = 2
#: The most packets in a window. Packets and equations each take half of the field's 256 elements.
MAX_WINDOW = 128

_HEADER = struct.Struct("!BBHBBBB")
#: A packet's length and its CRC-32.
_PREFIX = struct.Struct("!HI")
#: A parity payload is at most this much longer than the longest payload that it protects.
OVERHEAD = _HEADER.size + _PREFIX.size + HEADER_SIZE + DESCRIPTION_SIZE


def weight(row: int, sequence: int) -> int:
    """An element of a Cauchy matrix, of which every square part can be inverted."""
    return inverse((MAX_WINDOW + row) ^ (sequence % MAX_WINDOW))


def symbol_of(packet: Packet) -> int:
    """The whole packet, since all of its picture may be lost. As a little-endian number it needs no padding."""
    data = packet._replace(marker=False).serialize()
    return int.from_bytes(_PREFIX.pack(len(data), zlib.crc32(data)) + data, "little")


def _bytes_of(symbol: int, least: int) -> bytes:
    return symbol.to_bytes(max(-(-symbol.bit_length() // 8), least), "little")


def packet_of(symbol: int) -> Packet | None:
    """None if the CRC fails: a bit error in any packet of a window spreads to all that is restored from it."""
    data = _bytes_of(symbol, _PREFIX.size)
    length, check = _PREFIX.unpack_from(data)
    data = data[_PREFIX.size :].ljust(length, b"\0")
    return Packet.parse(data) if zlib.crc32(data) == check else None


class WindowEncoder:
    def __init__(self) -> None:
        self._packets: deque[Packet] = deque(maxlen=MAX_WINDOW)
        self._picture_sizes: deque[int] = deque(maxlen=MAX_WINDOW)

    def add(self, picture: Sequence[Packet]) -> None:
        """Give it every picture, in the order of sending."""
        self._packets += picture
        self._picture_sizes.append(len(picture))

    def make_parity(self, pictures: int, parities: int, sequence: int, most: int) -> list[Packet]:
        """Packets numbered from `sequence`, over the last `pictures`. The very last must fit `MAX_WINDOW`.

        The window begins after any earlier picture's payload of over `most` bytes, which would not fit the MTU.
        """
        sizes = list(self._picture_sizes)[-pictures:]
        window = list(self._packets)[-sum(sizes) :]
        too_long = [place for place, one in enumerate(window[: -sizes[-1]]) if len(one.payload) > most]
        window = window[max(too_long, default=-1) + 1 :]
        first, earlier = window[-sizes[-1]], len(window) - sizes[-1]
        symbols = {packet.sequence: symbol_of(packet) for packet in window}
        template = first._replace(
            payload_type=parity.PAYLOAD_TYPE, ssrc=parity.parity_ssrc(first.ssrc), marker=False
        )
        packets = []
        for number in range(parities):
            row, total = (sequence + number) % MAX_WINDOW, 0
            for source, symbol in symbols.items():
                total ^= scaled(symbol, weight(row, source))
            fields = (VERSION, first.payload_type, first.sequence % (1 << 16), earlier, number, parities, row)
            payload = _HEADER.pack(*fields) + _bytes_of(total, _PREFIX.size)
            packets.append(template._replace(sequence=sequence + number, payload=payload))
        return packets


class WindowParity(NamedTuple):
    #: The header of the first packet of the window's last picture, with no payload.
    first: Packet
    #: The packets in the window before that one.
    earlier: int
    number: int
    #: The parity packets that follow this picture.
    parities: int
    row: int
    symbol: int

    @classmethod
    def parse(cls, packet: Packet) -> "WindowParity | None":
        if packet.info is None or len(packet.payload) < _HEADER.size + _PREFIX.size:
            return None
        version, payload_type, sequence, earlier, number, parities, row = _HEADER.unpack_from(packet.payload)
        is_in_range = earlier + packet.info.packets <= MAX_WINDOW and number < parities and row < MAX_WINDOW
        if version != VERSION or not is_in_range:
            return None
        symbol = int.from_bytes(packet.payload[_HEADER.size :], "little")
        return cls(
            parity.first_protected(packet, payload_type, sequence), earlier, number, parities, row, symbol
        )
