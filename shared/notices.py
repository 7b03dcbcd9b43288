"""Telling the user what a run has dropped, guessed, converted or left out: at once, and in its summary."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

#: A damaged stream must not fill the terminal or the memory.
_MAX_NOTICES = 100
_given: ContextVar[list[str] | None] = ContextVar("notices", default=None)


class _Withheld(list[str]):
    """Notices that are not logged."""


def notice(sentence: str) -> None:
    """Log a warning. Inside `gathering`, each is given only once."""
    given = _given.get()
    if given is not None:
        if sentence in given or len(given) >= _MAX_NOTICES:
            return
        given.append(sentence)
    if not isinstance(given, _Withheld):
        logging.getLogger("mendcast").warning("%s", sentence)


def notices_so_far() -> list[str]:
    return list(_given.get() or ())


@contextmanager
def _giving_to(given: list[str]) -> Iterator[list[str]]:
    token = _given.set(given)
    try:
        yield given
    finally:
        _given.reset(token)


@contextmanager
def gathering() -> Iterator[None]:
    """Encloses one run. Inside another such block, it adds to that one's."""
    outer = _given.get()
    with _giving_to([] if outer is None else outer):
        yield


def withholding() -> AbstractContextManager[list[str]]:
    """Encloses one of many runs. Its notices are only listed, for the caller to give with the run's name."""
    return _giving_to(_Withheld())


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
