"""Questions about a user's file names that never raise, so that a bad name is reported when it is opened.

pathlib raises for a name that is too long, a folder that cannot be read, and a `~name` that is no user.
"""

# ruff: noqa: PTH110, PTH111, PTH112, PTH113
import os
from pathlib import Path


def with_home(name: str) -> Path:
    return Path(os.path.expanduser(name))


def exists(path: str | Path) -> bool:
    return os.path.exists(path)


def is_file(path: str | Path) -> bool:
    return os.path.isfile(path)


def is_folder(path: str | Path) -> bool:
    return os.path.isdir(path)
