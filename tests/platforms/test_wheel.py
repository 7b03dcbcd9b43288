"""The wheel, built from the source distribution as pip would, and used beside a user's own modules."""

import json
import os
import pickle
import subprocess
import sys
import tarfile
import zipfile

import pytest

import mendcast
from hatch_build import MOVED, rewrite_imports
from mendcast.experiments.runs.identity import Identities, code_version
from mendcast.experiments.runs.pickling import unpickle
from mendcast.experiments.runs.run import Call
from shared.video.size import Size
from tests.live import TIMEOUT
from tests.support import ROOT, slow

SETTINGS = {"size": "qcif", "frames": 12, "mtu": 300, "loss": "15%", "conceal": "mend"}
PLUG_IN = """
import mendcast, shared

def conceal(damage):
    assert isinstance(damage, mendcast.Damage) and shared.OWNER == "user"
    print("concealed")
"""
#: Imports every module, and resolves every string in them that looks like "module:attribute".
EVERYTHING = r"""
import importlib, pathlib, pkgutil, re, sys
import mendcast
from mendcast.shared.settings.registry import resolve

for module in pkgutil.walk_packages(mendcast.__path__, "mendcast."):
    if module.name != "mendcast.__main__":
        source = pathlib.Path(importlib.import_module(module.name).__file__).read_text("utf-8")
        for target in re.findall(r'"((?:channel|mendcast|receiver|sender|shared)\.[\w.]+:\w+)"', source):
            print(target, resolve(target) is not None)
for name in mendcast.__all__:
    getattr(mendcast, name)
assert not {"channel", "receiver", "sender", "shared"} & sys.modules.keys()
"""


def build(target, source, folder):
    command = [sys.executable, "-m", "hatchling", "build", "--target", target, "--directory", folder]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    (built,) = folder.iterdir()
    return built


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder in which the wheel is unpacked."""
    work = tmp_path_factory.mktemp("wheel")
    with tarfile.open(build("sdist", ROOT, work / "sdist")) as sdist:
        sdist.extraction_filter = getattr(tarfile, "data_filter", None)
        sdist.extractall(work / "source")
    with zipfile.ZipFile(build("wheel", next((work / "source").iterdir()), work / "wheel")) as wheel:
        wheel.extractall(work / "site")
    return work / "site"


@pytest.fixture
def python(site, tmp_path):
    """Runs Python with the wheel, in a folder whose modules have the names of our top-level packages."""
    for name in MOVED:
        (tmp_path / f"{name}.py").write_text('OWNER = "user"\n')

    def run(*arguments):
        command, environment = [sys.executable, *arguments], {**os.environ, "PYTHONPATH": str(site)}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=TIMEOUT
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_it_holds_one_package_with_every_file_on_its_own_lines(site):
    assert [path.name for path in site.iterdir() if path.suffix != ".dist-info"] == ["mendcast"]
    for package in ("mendcast", *MOVED):
        for file in (ROOT / package).rglob("[!.]*.*"):
            if "__pycache__" not in file.parts:
                shipped = (
                    site / "mendcast" / file.relative_to(ROOT / package if package == "mendcast" else ROOT)
                )
                ours, theirs = (path.read_bytes().replace(b"mendcast.", b"") for path in (file, shipped))
                assert ours == theirs, file


@slow
def test_a_script_beside_its_own_shared_py_simulates_as_the_checkout_does(python, tmp_path):
    script = f"import shared, sender, mendcast\nmendcast.simulate('scene', 'theirs.y4m', **{SETTINGS})"
    (tmp_path / "script.py").write_text(script)
    python("script.py")
    assert mendcast.simulate("scene", tmp_path / "ours.y4m", **SETTINGS).summary["pictures"]["concealed"]
    assert (tmp_path / "theirs.y4m").read_bytes() == (tmp_path / "ours.y4m").read_bytes()


@slow
def test_the_command_runs_there_with_a_plug_in_and_as_three_daemons(python, tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_IN)
    options = [f"--{name}={value}" for name, value in SETTINGS.items()]
    assert "concealed\n" in python(
        "-m", "mendcast", "simulate", "scene", *options, "--conceal=mine.py:conceal"
    )
    live = python("-m", "mendcast", "demo", *options, "--headless", "--deadline=20s", "--json")
    assert json.loads(live)["frames"] == SETTINGS["frames"]


def test_every_module_and_every_name_in_a_string_is_found(python):
    assert "receiver.repair.conceal.mend.concealer:conceal True" in python("-c", EVERYTHING)


def test_a_kernels_fingerprint_covers_the_same_files(python, site):
    code = (
        "from mendcast.shared.kernels import cache, jit\n"
        "print(*cache._imported_files(cache.Path(jit.__file__)), sep='\\n')"
    )
    assert (
        str(site.resolve() / "mendcast" / "shared" / "kernels" / "cache.py")
        in python("-c", code).splitlines()
    )


def test_a_checkout_and_a_wheel_can_share_results_and_a_cluster(python, tmp_path):
    call = Call(Size, width=16, height=32)
    (tmp_path / "call").write_bytes(pickle.dumps(call))
    code = (
        "from pathlib import Path\n"
        "from mendcast.experiments.runs import cluster, identity, pickling\n"
        "call = Path('call').read_bytes()\n"
        f"Path('answer').write_bytes(cluster._attempt_there(call, {code_version()!r}))\n"
        "print(identity.Identities().of(pickling.unpickle(call)))"
    )
    assert python("-c", code).strip() == Identities().of(call)
    answer = unpickle((tmp_path / "answer").read_bytes()).value
    assert (type(answer), answer) == (Size, Size(16, 32))


def test_a_users_mypy_sees_real_types(python, tmp_path):
    pytest.importorskip("mypy")
    code = "import mendcast\ndef f(d: mendcast.Damage) -> None: reveal_type(d); reveal_type(d.picture)"
    revealed = python("-m", "mypy", "--strict", "-c", code)
    assert "mendcast.receiver.repair.damage.Damage" in revealed
    assert "mendcast.shared.video.picture.Picture" in revealed


@pytest.mark.parametrize(
    "source",
    [
        "from @shared.a import b",
        "from @shared import (\r\n    a,\r\n)\r\nfrom @sender.b import c\r\n",
        "def f():\n    é = 'é'; from \\\n  @receiver.a import b",
        "import os, @channel.core as core, @shared.a as a",
        "from shared_memory import a\nfrom .shared import b\nfrom mendcast.api import c",
        "'''\nfrom shared.a import b\n'''\n# from shared.a import b",
    ],
)
def test_only_the_imports_of_moved_packages_get_the_prefix(source):
    assert rewrite_imports(source.replace("@", "").encode(), "a.py").decode() == source.replace(
        "@", "mendcast."
    )


def test_an_import_that_cannot_be_rewritten_stops_the_build():
    with pytest.raises(ValueError, match=r"a\.py, line 2: write `from shared\.errors import"):
        rewrite_imports(b"\nimport shared.errors", "a.py")
