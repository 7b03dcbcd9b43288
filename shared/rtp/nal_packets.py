"""What the payload formats of H.264 and H.265 have in common. They differ only in their headers."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from shared.codecs.coded import Unit

#: Of the length that precedes each unit of an aggregation packet.
_LENGTH_SIZE = 2


class NalPacking(NamedTuple):
    header_size: int
    is_slice: Callable[[bytes], bool]
    #: The header of an aggregation packet with these units.
    aggregation_header: Callable[[list[bytes]], bytes]
    #: Cuts a unit into payloads of at most so many bytes.
    fragments: Callable[[bytes, int], list[bytes]]

    def packetize(self, units: Sequence[Unit], limit: int) -> list[bytes]:
        payloads = []
        for group in self._groups(units, limit):
            if len(group) > 1:
                body = b"".join(len(nal).to_bytes(_LENGTH_SIZE) + nal for nal in group)
                payloads.append(self.aggregation_header(group) + body)
            else:
                payloads += group if len(group[0]) <= limit else self.fragments(group[0], limit)
        return payloads

    def aggregated(self, payload: bytes) -> Iterator[Unit]:
        position = self.header_size
        while position + _LENGTH_SIZE < len(payload):
            start = position + _LENGTH_SIZE
            position = start + int.from_bytes(payload[position:start])
            if position > start:
                yield Unit(payload[start:position], truncated=position > len(payload))

    def _groups(self, units: Sequence[Unit], limit: int) -> Iterator[list[bytes]]:
        """Parameter sets and SEI join what follows them. Two slices never share a packet's fate."""
        group: list[bytes] = []
        for unit in units:
            size = self.header_size + sum(_LENGTH_SIZE + len(nal) for nal in (*group, unit.data))
            if group and (size > limit or self.is_slice(group[-1])):
                yield group
                group = []
            group.append(unit.data)
        if group:
            yield group
