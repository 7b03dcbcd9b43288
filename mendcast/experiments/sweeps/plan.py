"""Reading a plan: `simulate`'s settings in TOML, where a list or a set of tables is an axis of the grid."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mendcast.chain_settings import PARTS
from mendcast.experiments.runs.simulated import names_plugin
from shared.errors import UsageError
from shared.io import paths
from shared.io.live_input import refuse_live
from shared.io.text import read_text
from shared.io.toml import blaming, known_keys, parse_toml
from shared.settings import values
from shared.video.view_names import names_views

OPTIONS = {name: option for part in PARTS for name, option in part.options().items()}
#: Axes whose choices are tables of settings.
_TABLES = ("clip", "channel", "method")
_SETTINGS = ["input", *OPTIONS]
_KEYS = ["title", "seeds", "vmaf", *_TABLES, *_SETTINGS]
_SEED_COUNT = values.integer(1, 100_000)
#: Settings under each choice's label.
Axis = dict[str, dict[str, str]]


@dataclass(frozen=True)
class SweepPlan:
    title: str
    #: A setting with one value is an axis with one choice.
    axes: dict[str, Axis]
    seeds: list[int]
    vmaf: bool


def _text(value: object) -> str:
    if isinstance(value, list | dict):
        raise UsageError(f"{value!r} is not one value")
    if re.search(r"[\x00-\x1f]", text := str(value).strip()):
        raise UsageError(f"{text!r} has a control character: put a path with backslashes in single quotes")
    return text


def _located(name: str, folder: Path) -> str:
    """A file's name counts from the plan's folder. One with Windows' separators is found anywhere."""
    path = folder / paths.with_home(name)
    return str(path if paths.exists(path) else folder / paths.with_home(name.replace("\\", "/")))


def _setting(name: str, value: object, folder: Path) -> str:
    text = _text(value)
    if name == "input":
        if names_views(text):
            raise UsageError("a sweep takes one view: compare several with `mendcast multiview`")
        refuse_live(text, "a plan takes only files")
        is_name = text.partition(":")[0] in ("scene", "sample")
        return text if is_name else _located(values.FILE.parse(text), folder)
    option = OPTIONS[name]
    if option.default is None and text.lower() == "none":
        return "none"
    parsed = option.kind.parse(text)
    if names_plugin(name, text):
        file, _, function = parsed.rpartition(":")
        return f"{_located(file, folder)}:{function}"
    return _located(text, folder) if option.kind is values.FILE else option.kind.show(parsed)


def _without_folder(name: str, text: str) -> str:
    is_file = name == "input" or OPTIONS[name].kind is values.FILE or names_plugin(name, text)
    return re.split(r"[/\\]", text)[-1] if is_file else text


def list_axis(name: str, value: object, folder: Path) -> Axis:
    choices = value if isinstance(value, list) else [value]
    axis = {_text(choice): {name: _setting(name, choice, folder)} for choice in choices}
    if not axis:
        raise UsageError("the list is empty")
    if len({settings[name] for settings in axis.values()}) < len(choices):
        raise UsageError("the list has a value twice")
    short = {_without_folder(name, label): one for label, one in axis.items()}
    return short if len(short) == len(axis) else axis


def _table_axis(name: str, tables: object, folder: Path) -> Axis:
    if (
        not isinstance(tables, dict)
        or not tables
        or not all(isinstance(one, dict) for one in tables.values())
    ):
        hint = ", or list files under input" if name == "clip" else ""
        raise UsageError(f"give each {name} a table of settings, headed [{name}.NAME]{hint}")
    axis: Axis = {label: {} for label in tables}
    for label, table in tables.items():
        with blaming(label):
            for key, value in known_keys(table, [key for key in _SETTINGS if key != "seed"], _KEYS).items():
                with blaming(key):
                    axis[label][key] = _setting(key, value, folder)
    return axis


def _seeds(keys: dict[str, Any], folder: Path) -> list[int]:
    if "seed" in keys and "seeds" in keys:
        raise UsageError("give seed or seeds, not both")
    name = "seed" if "seed" in keys else "seeds"
    value = keys.pop(name, 1)
    with blaming(name):
        if name == "seeds" and not isinstance(value, list):
            return list(range(1, _SEED_COUNT.parse(_text(value)) + 1))
        return [int(one["seed"]) for one in list_axis("seed", value, folder).values()]


def _check_overlaps(axes: Mapping[str, Axis]) -> None:
    """A table may override a single value, but not another axis."""
    owners: dict[str, str] = {}
    for name, axis in axes.items():
        if name in _TABLES or len(axis) > 1:
            for key in dict.fromkeys(key for settings in axis.values() for key in settings):
                if owners.setdefault(key, name) != name:
                    first = "a list" if owners[key] == key else f"[{owners[key]}] tables"
                    raise UsageError(f"{key} is set both by {first} and by [{name}] tables")


def read_plan(path: Path) -> SweepPlan:
    """Every key and value is checked here, and their combinations by the grid."""
    text, folder = read_text(path), path.parent
    with blaming(path):
        keys = known_keys(parse_toml(text), _KEYS)
        with blaming("title"):
            title = _text(keys.pop("title", "")) or path.stem
        with blaming("vmaf"):
            vmaf = values.SWITCH.parse(_text(keys.pop("vmaf", False)))
        seeds, axes = _seeds(keys, folder), {}
        for name in sorted(keys, key=lambda name: name in _TABLES):
            with blaming(name):
                axes[name] = (_table_axis if name in _TABLES else list_axis)(name, keys[name], folder)
        _check_overlaps(axes)
    return SweepPlan(title, axes, seeds, vmaf)
