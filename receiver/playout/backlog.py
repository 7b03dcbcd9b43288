"""What FFmpeg's decoder is given when it takes over a stream that ours has begun."""

from collections import deque

from receiver.codecs.interface import Decoded
from receiver.transport.access_unit import AccessUnit
from receiver.transport.syntax import UnitRole, syntax_of
from shared.codecs.coded import CodedPicture, Unit

#: After so many pictures without an intra one, FFmpeg has to begin without its references.
_MAX_KEPT = 300


class Backlog:
    """What a new decoder needs in order to catch up: the parameter sets, and all since the last intra picture."""

    def __init__(self) -> None:
        self.units: deque[AccessUnit] = deque(maxlen=_MAX_KEPT)
        #: A container or an SDP gives the parameter sets only once.
        self._first: AccessUnit | None = None

    def add(self, unit: AccessUnit) -> None:
        self.units.append(unit)
        if self._first is None and unit.coded.units:
            self._first = unit

    def note_decoded(self, decoded: Decoded) -> None:
        if (
            decoded.intra
            and not decoded.is_doubtful
            and any(one.coded.tag == decoded.tag for one in self.units)
        ):
            while self.units[0].coded.tag != decoded.tag:
                self.units.popleft()

    def parameter_sets(self) -> CodedPicture:
        """Those of the first picture, unless that is still among the units."""
        first = self._first
        if first is None or any(one is first for one in self.units):
            return CodedPicture(())
        syntax = syntax_of(first.codec)

        def is_prefix(unit: Unit) -> bool:
            return syntax.locate(unit.data, is_whole=False).role is UnitRole.PREFIX

        return CodedPicture(tuple(filter(is_prefix, first.coded.units)))
