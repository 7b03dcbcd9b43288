"""Making one frame of the two fields of an interlaced picture, which a transport may give one by one."""

from dataclasses import replace

from receiver.transport.access_unit import AccessUnit, Field


class FieldPairs:
    def __init__(self) -> None:
        self._first: AccessUnit | None = None

    def frames(self, unit: AccessUnit) -> list[AccessUnit]:
        """Take the next access unit, and give the frames that are now known."""
        if unit.field is Field.SECOND:
            first, self._first = self._first, None
            if first is None:
                return []
            coded = replace(first.coded, units=first.coded.units + unit.coded.units)
            complete = first.complete and unit.complete and not unit.missing_before
            return [first._replace(coded=coded, complete=complete, arrived=unit.arrived)]
        lone = self.flush()
        self._first = unit if unit.field is Field.FIRST else None
        return lone if self._first else [*lone, unit]

    def flush(self) -> list[AccessUnit]:
        """A field whose other half has not come is a damaged frame."""
        first, self._first = self._first, None
        return [] if first is None else [first._replace(complete=False)]
