"""Reading a stored input a little ahead of its use."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

_Item = TypeVar("_Item")


def read_ahead(items: Iterable[_Item], count: int) -> Iterator[_Item]:
    """The same items, made `count` at a time.

    Decoding a picture pushes the reader's code out of the processor's caches, so reading is faster in batches.
    """
    remaining = iter(items)
    while batch := list(islice(remaining, count)):
        yield from batch
