"""Users' files: checking one before it is read, and writing one without harming what is there."""

import io
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from shared.errors import MendcastError
from shared.io.live_input import live_input
from shared.io.part_files import part_file
from shared.io.passwords import masked

FileName = str | os.PathLike[str]
_STANDARD_OUTPUT = 1
_SAVED_AT_ONCE = 16 << 20
#: Seconds between attempts to replace a file that is in use.
_RETRY_DELAYS = (0.05, 0.2, 0.75)


def check_file(path: FileName) -> None:
    """Refuse what is missing or empty, and pipes and devices, which may block and cannot be read twice."""
    if input := live_input(path):
        raise MendcastError(f"cannot read {input}: it is {input.kind.value}, not a file")
    try:
        status = Path(path).stat()
    except OSError as error:
        raise MendcastError(f"cannot read {masked(os.fspath(path))}: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
        raise MendcastError(f"cannot read {path}: it is {what}, not a file")
    if not status.st_size:
        raise MendcastError(f"{path} is empty")


def _cannot_write(path: FileName, error: OSError) -> MendcastError:
    return MendcastError(f"cannot write {path}: {error.strerror or error}")


@contextmanager
def _writing(path: FileName) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _cannot_write(path, error) from None


class _ReportingFile(io.FileIO):
    """A failed write names the user's file, wherever in the caller's code it happens."""

    def __init__(self, location: Path | int, mode: str, shown: FileName) -> None:
        self._shown, self._is_inherited = shown, isinstance(location, int)
        self._unsaved = 0
        with _writing(shown):
            super().__init__(location, mode, closefd=not self._is_inherited)

    def seekable(self) -> bool:
        # The shell may have opened standard output for appending, or written to it already.
        return not self._is_inherited and super().seekable()

    def write(self, data: Any) -> int:
        try:
            written = super().write(data)
        except OSError as error:
            raise _cannot_write(self._shown, error) from None
        self._unsaved += written or 0
        if self._unsaved >= _SAVED_AT_ONCE and not self._is_inherited:
            self._start_saving()
        return written

    def _start_saving(self) -> None:
        """Have the disk work meanwhile, so that little is left for the `fsync` at the end. It is only a hint."""
        if sys.platform == "linux":
            with suppress(OSError):
                os.posix_fadvise(self.fileno(), self.tell() - self._unsaved, 0, os.POSIX_FADV_DONTNEED)
        self._unsaved = 0


@contextmanager
def _opened(location: Path | int, mode: str, shown: FileName) -> Iterator[BinaryIO]:
    file = io.BufferedWriter(_ReportingFile(location, mode, shown))
    try:
        yield file
        with _writing(shown):
            file.close()
    finally:
        # Closing flushes, and that failing again must not hide the first error.
        with suppress(OSError, MendcastError):
            file.close()


def is_standard_output(path: FileName) -> bool:
    """By a name that means it on every system, or by being the same file or pipe."""
    if os.fspath(path) in ("-", "/dev/stdout"):
        return True
    try:
        status = Path(path).stat()
        # Two things may well go to /dev/null, or to one terminal.
        return not stat.S_ISCHR(status.st_mode) and os.path.samestat(status, os.fstat(_STANDARD_OUTPUT))
    except OSError:
        return False


def is_stream(path: FileName) -> bool:
    """Whether it is standard output, a device or a pipe."""
    if is_standard_output(path):
        return True
    with _writing(path):
        return Path(path).exists() and not Path(path).is_file() and not Path(path).is_dir()


@contextmanager
def replacing(path: FileName) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends without an exception and wrote something.

    A stream is written directly. Any failure to write is a `MendcastError`.
    """
    if is_stream(path):
        with _opened(_STANDARD_OUTPUT if is_standard_output(path) else Path(path), "w", path) as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    with ExitStack() as stack:
        with _writing(path):
            if target.exists():
                # A rename would succeed even over a file that is write-protected.
                os.close(os.open(target, os.O_WRONLY))
            part = stack.enter_context(part_file(target))
        with _opened(part, "x", path) as file:
            # The target may be new, or on a file system without modes.
            with suppress(OSError):
                part.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
        with _writing(path):
            _commit(part, target)


def _commit(part: Path, target: Path) -> None:
    if not part.stat().st_size:
        return
    # Some file systems report a full disk only now.
    with part.open("ab") as file:
        os.fsync(file.fileno())
    # Windows replaces no file that is open: in a virus scanner for a moment, or in a player for good.
    for delay in _RETRY_DELAYS:
        with suppress(PermissionError):
            part.replace(target)
            return
        time.sleep(delay)
    kept = part.rename(target.with_name(f"{target.stem[:40]}{part.suffixes[-2]}{target.suffix}"))
    raise MendcastError(f"cannot replace {target}, which is in use or protected: the new file is {kept}")
