"""Users' own methods, from a file or an installed package. A fault in one becomes a line that says where it is."""

import importlib
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from shared.errors import MendcastError, UsageError
from shared.io import paths
from shared.io.files import check_file

_FILE_TARGET = re.compile(r"(.+\.py)(?::(.*))?", re.IGNORECASE | re.DOTALL)


def names_file(text: str) -> bool:
    return _FILE_TARGET.fullmatch(text.strip()) is not None


def check_file_target(text: str) -> str:
    match = _FILE_TARGET.fullmatch(text.strip())
    assert match is not None
    path, name = match[1], (match[2] or "").strip()
    if not name.isidentifier():
        raise UsageError(f"{text!r} names no function: write {path}:NAME")
    return f"{path}:{name}"


def load_from_file(kind: str, target: str) -> Callable[..., Any]:
    """`target` is FILE.py:NAME. The file is run once, and again when it has changed."""
    file, _, name = target.rpartition(":")
    path = paths.with_home(file)
    check_file(path)
    title, source = f"the {kind} {target}", str(path.resolve())
    with _blaming(f"{title} cannot be loaded", source):
        module = _run_file(source, path.read_bytes())
    return _guarded(title, module, name)


def load_installed(kind: str, name: str, target: str) -> Callable[..., Any]:
    module_name, _, attribute = target.partition(":")
    title = f"the {kind} {name}"
    with _blaming(f"{title} cannot be loaded", None):
        module = importlib.import_module(module_name)
    return _guarded(title, module, attribute)


@lru_cache(maxsize=32)
def _run_file(source: str, text: bytes) -> ModuleType:
    # Registered, as dataclasses and pickle expect, under a name that can hide no real module.
    name = f"mendcast_plugin_{Path(source).stem}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = source
    exec(compile(text, source, "exec", dont_inherit=True), module.__dict__)
    return module


def _guarded(title: str, module: ModuleType, name: str) -> Callable[..., Any]:
    """A function is guarded as it is called. A class is too as it is made, and stays a class."""
    method: Any = module
    for part in name.split("."):
        method = getattr(method, part, None)
    if not callable(method):
        raise MendcastError(f"{title} cannot be loaded: {module.__file__} has no function {name!r}")
    source = getattr(sys.modules.get(getattr(method, "__module__", "")), "__file__", module.__file__)

    def run(function: Callable[..., Any], *arguments: Any) -> None:
        with _blaming(f"{title} failed", source):
            result = function(*arguments)
        if result is not None:
            raise MendcastError(f"{title} returned a value: it must change its argument and return nothing")

    if not isinstance(method, type):
        return lambda *arguments: run(method, *arguments)

    def guarded_member(member: str) -> Callable[..., None]:
        return lambda *arguments: run(getattr(method, member), *arguments)

    members = {member: guarded_member(member) for member in ("__init__", "__call__")}
    return type(method.__name__, (method,), members)


@contextmanager
def _blaming(what: str, source: str | None) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        detail = " ".join((error.msg if isinstance(error, SyntaxError) else str(error)).split())
        raise MendcastError(f"{what}{_place(error, source)}: {type(error).__name__}: {detail}") from error


def _place(error: BaseException, source: str | None) -> str:
    """The last line run in `source` or, if that is not known, in a module that was being imported."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return f" at {error.filename}, line {error.lineno}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.filename == source or (source is None and frame.name == "<module>"):
            return f" at {frame.filename}, line {frame.lineno}"
    return ""
