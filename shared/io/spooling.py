"""Giving a pipe to a reader that needs a file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shared.errors import MendcastError
from shared.io.files import FileName, replacing
from shared.io.live_input import InputKind, live_input
from shared.notices import notice

_CHUNK = 1 << 16


@contextmanager
def as_file(name: FileName) -> Iterator[FileName]:
    """A pipe's bytes in a temporary file, up to their end or to Ctrl-C. Any other name is given back."""
    input = live_input(name)
    if input is None:
        yield name
        return
    if input.kind is not InputKind.PIPE:
        raise MendcastError(
            f"{input} is {input.kind.value}, and this is for stored video: `mendcast simulate` with --codec copy"
            " and --output records it"
        )
    with tempfile.TemporaryDirectory(prefix="mendcast-") as folder:
        path = Path(folder, Path(str(input)).name)
        with replacing(path) as file, os.fdopen(input.open_pipe(), "rb", 0) as pipe:
            try:
                while chunk := pipe.read(_CHUNK):
                    file.write(chunk)
            except KeyboardInterrupt:
                notice(f"Only what came from {input} before Ctrl-C is used.")
        if not path.exists():
            raise MendcastError(f"{input} is empty")
        try:
            yield path
        except MendcastError as error:
            raise type(error)(str(error).replace(str(path), str(input))) from None
