"""Reed-Solomon parity across the payloads of one picture. docs/formats.md has the layout.

A picture's packets are dealt out in turn to blocks of at most `BLOCK_SIZE`. Any k of a block's k packets and
its parity packets restore the rest.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from shared.rtp.packet import Packet
from shared.rtp.reed_solomon import interpolate

PAYLOAD_TYPE = 120
ENCODING = "x-mendcast-parity"
BLOCK_SIZE = 64
MAX_PARITY = 127

_VERSION = 1
_HEADER = struct.Struct("!BBHBBBx")
_LENGTH_SIZE = 2
#: A parity payload is this much longer than the longest that it protects.
OVERHEAD = _HEADER.size + _LENGTH_SIZE


def parity_ssrc(media_ssrc: int) -> int:
    return (media_ssrc + 2) % (1 << 32)


def first_protected(packet: Packet, payload_type: int, sequence: int) -> Packet:
    """The header of the first packet of the picture that a parity packet follows, with no payload."""
    ssrc, info = (packet.ssrc - 2) % (1 << 32), packet.info and packet.info._replace(packet=0)
    return packet._replace(payload_type=payload_type, sequence=sequence, ssrc=ssrc, payload=b"", info=info)


def block_count(packets: int) -> int:
    return -(-packets // BLOCK_SIZE)


def _symbol(payload: bytes, size: int) -> bytes:
    return (len(payload).to_bytes(_LENGTH_SIZE) + payload).ljust(size, b"\0")


def make_parity(picture: Sequence[Packet], parities: int, sequence: int) -> list[Packet]:
    """`parities` packets for each block, numbered from `sequence`."""
    first, blocks, payloads = picture[0], block_count(len(picture)), []
    for block in range(blocks):
        sources = [packet.payload for packet in picture[block::blocks]]
        size = _LENGTH_SIZE + max(map(len, sources))
        known = {index: _symbol(data, size) for index, data in enumerate(sources)}
        symbols = interpolate(known, range(len(sources), len(sources) + parities))
        protected = (_VERSION, first.payload_type, first.sequence % (1 << 16), block)
        payloads += [_HEADER.pack(*protected, index, parities) + data for index, data in enumerate(symbols)]
    template = first._replace(payload_type=PAYLOAD_TYPE, ssrc=parity_ssrc(first.ssrc), marker=False)
    return [template._replace(sequence=sequence + n, payload=data) for n, data in enumerate(payloads)]


class Parity(NamedTuple):
    #: The header of the protected picture's first packet, with no payload.
    first: Packet
    block: int
    number: int
    #: The parity packets in each block.
    parities: int
    symbol: bytes

    @classmethod
    def parse(cls, packet: Packet) -> "Parity | None":
        if packet.info is None or len(packet.payload) <= OVERHEAD:
            return None
        version, payload_type, sequence, block, number, parities = _HEADER.unpack_from(packet.payload)
        if (
            version != _VERSION
            or block >= block_count(packet.info.packets)
            or not number < parities <= MAX_PARITY
        ):
            return None
        first = first_protected(packet, payload_type, sequence)
        return cls(first, block, number, parities, packet.payload[_HEADER.size :])


def restore(payloads: Mapping[int, bytes], packets: int, parity: Sequence[Parity]) -> dict[int, bytes]:
    """The missing payloads of one block, by their place in the picture, if there is enough to restore them."""
    places = range(parity[0].block, packets, block_count(packets))
    size, parities = len(parity[0].symbol), parity[0].parities
    missing = [index for index, place in enumerate(places) if place not in payloads]
    spare = {
        len(places) + one.number: one.symbol
        for one in parity
        if (len(one.symbol), one.parities) == (size, parities)
    }
    if not 0 < len(missing) <= len(spare):
        return {}
    symbols = {
        index: _symbol(payloads[place], size) for index, place in enumerate(places) if place in payloads
    }
    if any(len(symbol) != size for symbol in symbols.values()):
        return {}
    symbols |= dict(list(spare.items())[: len(missing)])
    restored = dict(zip(missing, interpolate(symbols, missing), strict=True))
    lengths = {index: int.from_bytes(restored[index][:_LENGTH_SIZE]) for index in missing}
    return {
        places[index]: restored[index][_LENGTH_SIZE : _LENGTH_SIZE + length]
        for index, length in lengths.items()
        if 0 < length <= size - _LENGTH_SIZE
    }
