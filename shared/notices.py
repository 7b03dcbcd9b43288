"""Telling the user what a run has dropped, guessed, converted or left out: at once, and in its summary."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: A damaged stream must not fill the terminal or the memory.
_MAX_NOTICES = 100
_given: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(sentence: str) -> None:
    """Log a warning. Inside `gathering`, each is given only once."""
    given = _given.get()
    if given is not None:
        if sentence in given or len(given) >= _MAX_NOTICES:
            return
        given.append(sentence)
    logging.getLogger("mendcast").warning("%s", sentence)


def notices_so_far() -> list[str]:
    return list(_given.get() or ())


@contextmanager
def gathering(given: list[str] | None = None) -> Iterator[None]:
    """Encloses one run, or one of several that share `given`. Inside another such block, it adds to that one's."""
    token = _given.set(next((one for one in (_given.get(), given) if one is not None), []))
    try:
        yield
    finally:
        _given.reset(token)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
