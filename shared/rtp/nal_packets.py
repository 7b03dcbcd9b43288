"""What the payload formats of H.264 and H.265 have in common. They differ only in their headers.

A fragment has a payload header of the same size as a NAL unit's, and then one byte: S:1 E:1 and the unit's type.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass

from shared.codecs.coded import PayloadContents, Unit
from shared.rtp.fragments import even_pieces

#: Of the length that precedes each unit of an aggregation packet.
_LENGTH_SIZE = 2
_FIRST_FRAGMENT, _LAST_FRAGMENT = 0x80, 0x40


@dataclass(frozen=True)
class NalPacking:
    header_size: int
    #: A header's first byte has the type in these bits, once it is shifted right.
    type_mask: int
    type_shift: int
    slice_types: Container[int]
    aggregation_type: int
    fragment_type: int
    #: The header of an aggregation packet with these units.
    aggregation_header: Callable[[list[bytes]], bytes]
    #: Whether a payload that is neither an aggregation packet nor a fragment is a unit.
    is_unit: Callable[[bytes], bool]
    #: By its type: whether a later fragment of a unit shows that a picture's data has begun.
    is_picture_data: Callable[[int], bool]
    #: The units in what was sent as one.
    split: Callable[[Unit], list[Unit]] = lambda unit: [unit]

    def type_of(self, data: bytes) -> int:
        return data[0] >> self.type_shift & self.type_mask

    def is_fragment(self, payload: bytes) -> bool:
        return len(payload) > self.header_size and self.type_of(payload) == self.fragment_type

    def is_later_fragment(self, payload: bytes) -> bool:
        return self.is_fragment(payload) and not payload[self.header_size] & _FIRST_FRAGMENT

    def fragmented_header(self, payload: bytes) -> bytes:
        """That of the unit which a fragment is part of."""
        return self._header_as(payload[self.header_size] & self.type_mask, payload)

    def packetize(self, units: Sequence[Unit], limit: int) -> list[bytes]:
        payloads = []
        for group in self._groups(units, limit):
            if len(group) > 1:
                body = b"".join(len(nal).to_bytes(_LENGTH_SIZE) + nal for nal in group)
                payloads.append(self.aggregation_header(group) + body)
            else:
                payloads += group if len(group[0]) <= limit else self._fragments(group[0], limit)
        return payloads

    def depacketize(self, payloads: Sequence[bytes | None]) -> list[Unit]:
        """The start of a fragmented slice is kept, as it decodes up to the gap. No other piece of a unit is."""
        units: list[Unit] = []
        pieces: list[bytes] = []
        size = self.header_size
        for payload in (*payloads, None):
            payload = payload or b""
            is_fragment = self.is_fragment(payload)
            continues = is_fragment and not payload[size] & _FIRST_FRAGMENT
            if pieces and not continues:
                started, pieces = self.split(Unit(b"".join(pieces), truncated=True)), []
                units += [one for one in started if not one.truncated or self._is_slice(one.data)]
            if not is_fragment:
                units += self._unfragmented(payload) if len(payload) >= size else ()
            elif pieces or not continues:
                pieces = pieces or [self.fragmented_header(payload)]
                pieces.append(payload[size + 1 :])
                if payload[size] & _LAST_FRAGMENT:
                    units += self.split(Unit(b"".join(pieces)))
                    pieces = []
        return units

    def contents(self, payload: bytes) -> PayloadContents:
        if not self.is_fragment(payload):
            units = self._unfragmented(payload) if len(payload) >= self.header_size else []
            is_cut_short = any(one.truncated for one in units)
            return PayloadContents([one.data for one in units], is_cut_short=is_cut_short)
        fields = payload[self.header_size]
        ends = bool(fields & _LAST_FRAGMENT)
        if fields & _FIRST_FRAGMENT:
            units = self.split(Unit(self.fragmented_header(payload) + payload[self.header_size + 1 :]))
            return PayloadContents([one.data for one in units], ends_unit=ends)
        if self.is_picture_data(fields & self.type_mask):
            return PayloadContents([], continues=True, ends_unit=ends)
        return PayloadContents([self.fragmented_header(payload)], ends_unit=ends)

    def _is_slice(self, nal: bytes) -> bool:
        return self.type_of(nal) in self.slice_types

    def _header_as(self, kind: int, data: bytes) -> bytes:
        first = data[0] & ~(self.type_mask << self.type_shift) | kind << self.type_shift
        return bytes([first]) + data[1 : self.header_size]

    def _fragments(self, nal: bytes, limit: int) -> list[bytes]:
        pieces = even_pieces(nal[self.header_size :], limit - self.header_size - 1)
        flags = [_FIRST_FRAGMENT, *[0] * (len(pieces) - 2), _LAST_FRAGMENT]
        header, kind = self._header_as(self.fragment_type, nal), self.type_of(nal)
        return [header + bytes([flag | kind]) + piece for flag, piece in zip(flags, pieces, strict=True)]

    def _unfragmented(self, payload: bytes) -> list[Unit]:
        if self.type_of(payload) == self.aggregation_type:
            return [unit for sent in self._aggregated(payload) for unit in self.split(sent)]
        return self.split(Unit(payload)) if self.is_unit(payload) else []

    def _aggregated(self, payload: bytes) -> Iterator[Unit]:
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
            if group and (size > limit or self._is_slice(group[-1])):
                yield group
                group = []
            group.append(unit.data)
        if group:
            yield group
