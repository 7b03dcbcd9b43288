"""Names for calls that stay the same between processes, and change when a result could."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from mendcast.experiments.runs.run import Call
from shared import errors
from shared.errors import MendcastError
from shared.settings.registry import checkout_name

#: Where `mendcast` and `shared` lie. In the wheel the second is inside the first, and so are its neighbours.
_ROOT, _MOVED_ROOT = Path(__file__).parents[3], Path(errors.__file__).parents[1]
_MOVED = ("channel", "receiver", "sender", "shared")
_WHEELS_PREFIX = re.compile(rf"\bmendcast\.(?=(?:{'|'.join(_MOVED)})\b)".encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@cache
def code_version() -> str:
    """A digest of Mendcast's source and fitted weights. A checkout, with any line endings, has its wheel's."""
    folders = [_ROOT / "mendcast", *(_MOVED_ROOT / package for package in _MOVED)]

    def contents(pattern: str) -> list[bytes]:
        return [file.read_bytes() for file in {file for folder in folders for file in folder.rglob(pattern)}]

    source = [_WHEELS_PREFIX.sub(b"", text.replace(b"\r", b"")) for text in contents("*.py")]
    return _digest(b"".join(sorted(source + contents("*.npz"))))


class Identities:
    """A file counts by its name and content, so a folder may move. Each is read once."""

    def __init__(self) -> None:
        self._files: dict[Path, str] = {}

    def of_file(self, path: Path) -> str:
        if path not in self._files:
            try:
                with path.open("rb") as file:
                    content = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise MendcastError(f"cannot read {path}: {error.strerror}") from None
            # A raw video's name gives its size and rate.
            self._files[path] = _digest(ascii((path.name, content)).encode())
        return self._files[path]

    def of(self, call: Call) -> str:
        return _digest(ascii(self._plain([call.function, call.arguments])).encode())

    def _plain(self, value: object) -> object:
        match value:
            case Call():
                return self.of(value)
            case Path():
                return self.of_file(value)
            case np.ndarray():
                return value.shape, value.dtype.str, _digest(value.tobytes())
            case Mapping():
                return [(name, self._plain(value[name])) for name in sorted(value)]
            case list() | tuple():
                return [self._plain(item) for item in value]
        name = getattr(value, "__qualname__", None)
        return value if name is None else f"{self._module_name(value.__module__)}:{name}"

    def _module_name(self, module: str) -> str:
        return checkout_name(module)
