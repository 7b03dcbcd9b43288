"""Saving any decoder's state, to go back to it."""

import copy
import gc
from collections.abc import Iterator
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.interface import Decoder, HasSpareMemory, Repair

_NOT_STATE = (type, ModuleType, FunctionType, BuiltinFunctionType, Repair)


def _numpy_objects(root: object) -> Iterator[NDArray[Any] | np.void]:
    seen, pending = set(), [root]
    while pending:
        found = pending.pop()
        if id(found) in seen or isinstance(found, _NOT_STATE):
            continue
        seen.add(id(found))
        if isinstance(found, np.ndarray | np.void):
            yield found
            pending.append(found.base)
        else:
            pending += gc.get_referents(found)


class Checkpoint:
    """A deep copy would part each view from its array. So the arrays stay, and their contents are saved."""

    def __init__(self, decoder: Decoder, *, saves_scratch: bool = True) -> None:
        """Without `saves_scratch` it is much smaller, but what is decoded meanwhile may stay in unfilled holes."""
        arrays = list(_numpy_objects(decoder))
        owners = [array for array in arrays if array.base is None and array.flags.writeable]
        partly_used = (
            decoder.rows_in_use() if not saves_scratch and isinstance(decoder, HasSpareMemory) else []
        )
        rows_of = {id(array): [array[row] for row in rows] for array, rows in partly_used}
        parts = (
            part
            for array in owners
            if isinstance(array, np.ndarray)
            for part in rows_of.get(id(array), [array])
        )
        self._contents = [(part, part.copy()) for part in parts]
        self._decoder = copy.deepcopy(decoder, {id(kept): kept for kept in (*arrays, decoder.repair)})

    def restore(self) -> Decoder:
        """The decoder as it was. This works once, and spoils the decoder that went on from here."""
        for array, contents in self._contents:
            array[...] = contents
        return self._decoder
