"""What a codec's own syntax tells of where pictures begin, and of the order in which they are shown.

Timestamps and marker bits say the same when the sender is right. They serve as hints where the syntax is silent.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple, Protocol

from receiver.transport.access_unit import Field
from shared.codecs.coded import Unit
from shared.codecs.records import Codec
from shared.settings.registry import resolve


class UnitRole(Enum):
    #: It comes before a picture's data, as parameter sets do.
    PREFIX = auto()
    #: A slice, a GOB, or a whole picture.
    SLICE = auto()
    #: Part of a picture's data, with no header to say which.
    FRAGMENT = auto()
    #: It says nothing of pictures, as filler data does.
    OTHER = auto()


class UnitPlace(NamedTuple):
    """Where a unit lies."""

    role: UnitRole
    #: Of a slice: a number that grows through its picture from 0.
    address: int | None = None
    #: Of a slice: what is the same in all of its picture's slices, and not in the next one's.
    picture_key: object = None


class Order(NamedTuple):
    """Where a picture is shown, among its neighbours."""

    #: Its picture order count, and the counts from one picture to the next. None if pictures are never reordered.
    poc: int | None = None
    step: int = 1
    #: The counts begin again with it, or with a picture that was lost.
    restarts: bool = False
    #: Pictures that were coded before it, and that have not been seen.
    lost_before: int = 0
    #: None for a whole frame. Of a second field, nothing else is told.
    field: Field | None = None


class SyntaxReader(Protocol):
    """One for each stream, since it remembers parameter sets."""

    @property
    def frame_rate(self) -> Fraction | None:
        """What the pictures given to `order` have said of it."""

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        """Units may come in any order. Of one that is not whole, the start is given."""

    def order(self, units: Sequence[Unit]) -> Order | None:
        """Takes each picture once, in decoding order. None if its header is lost or cannot be read."""


def syntax_of(codec: Codec) -> SyntaxReader:
    syntax: SyntaxReader = resolve(codec.syntax)()
    return syntax


class Hints(NamedTuple):
    """What the transport knows of the step from one piece of data to the next."""

    after_gap: bool = False
    new_timestamp: bool = False
    after_marker: bool = False
    #: Timestamps and markers have agreed with the syntax so far.
    are_proven: bool = False


@dataclass
class SlicesSoFar:
    """The slices that a picture has so far."""

    has_data: bool = False
    key: object = None
    addresses: set[int] = field(default_factory=set)

    def add(self, place: UnitPlace) -> None:
        self.has_data |= place.role in (UnitRole.SLICE, UnitRole.FRAGMENT)
        self.key = self.key or place.picture_key
        if place.address is not None:
            self.addresses.add(place.address)

    def lacks(self, place: UnitPlace) -> bool:
        """The syntax says that the slice is one of this picture's."""
        return self.key is not None and place.picture_key == self.key and place.address not in self.addresses

    def ends_before(self, place: UnitPlace, hints: Hints) -> bool:
        """Whether the unit belongs to a later picture."""
        if not self.has_data:
            return hints.after_gap and hints.new_timestamp
        if place.role is UnitRole.PREFIX:
            return True
        has_keys, address = self.key is not None and place.picture_key is not None, place.address
        goes_back = address in self.addresses or (
            not has_keys
            and address is not None
            and (address == 0 or (hints.after_gap and address < max(self.addresses, default=0)))
        )
        is_hinted = hints.new_timestamp or hints.after_marker
        if signs := goes_back + (has_keys and place.picture_key != self.key):
            # One sign, against hints that have always been right, is a bit error.
            return signs > 1 or is_hinted or hints.after_gap or not hints.are_proven
        if hints.after_gap:
            return hints.new_timestamp if has_keys else is_hinted
        return hints.are_proven and hints.new_timestamp and hints.after_marker
