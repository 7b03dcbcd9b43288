"""Coded video on its way from an encoder to a packetizer, and from a depacketizer to a decoder."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple


class Unit(NamedTuple):
    """Bytes at which a decoder can start.

    H.263: from a picture, GOB or slice start code, its two zero bytes included; more start codes may follow.
    H.264: one NAL unit, with no start code. So too in H.265 and the MPEG codecs.
    VP8 and VP9: a frame. AV1: an OBU.
    """

    data: bytes
    #: The end was lost.
    truncated: bool = False
    #: A copy of the picture header that came with the unit, from its start code and padded with zero bits.
    header: bytes = b""


def whole_units(pieces: Iterable[bytes]) -> tuple[Unit, ...]:
    """`Unit(piece)` for each, in a third of the time, since no Python function is called."""
    return tuple(map(tuple.__new__, repeat(Unit), zip(pieces, repeat(False), repeat(b""))))


class PayloadContents(NamedTuple):
    """What one packet's payload shows of the units in it."""

    #: The units that begin in it, as far as it has them.
    starts: list[bytes]
    #: It begins in the middle of a unit.
    continues: bool = False
    #: As far as it tells, its last unit ends with it.
    ends_unit: bool = True
    #: It is shorter than its own headers say.
    is_cut_short: bool = False

    @classmethod
    def whole(cls, payload: bytes) -> "PayloadContents":
        return cls([payload])


@dataclass(frozen=True)
class CodedPicture:
    """What there is of one picture, in transmission order. With no units, it was lost whole."""

    units: tuple[Unit, ...]
    #: The caller's name for the picture. It stays with the picture when a codec reorders.
    tag: int = 0
    #: Set by encoders: the picture needs no earlier one.
    intra: bool = False
    #: How the sender's scheme rearranged the picture before coding; empty if it did not.
    layout: bytes = b""
    #: To save time, units that a file has apart were left joined.
    has_joined_units: bool = False

    @property
    def size(self) -> int:
        return sum(len(unit.data) for unit in self.units)


class WholeSampleReader:
    """For a codec whose samples in a container are not divided."""

    parameter_sets: tuple[Unit, ...] = ()

    def __init__(self, configuration: bytes) -> None:
        """The configuration is left to the decoder that the container sets up."""

    def read(self, sample: bytes) -> tuple[list[Unit], bool]:
        return [Unit(sample)], True
