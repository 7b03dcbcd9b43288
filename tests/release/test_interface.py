"""All that the release offered is still there. Today's code may only add to it."""

import shutil

import pytest

from tests import live
from tests.release import interface
from tests.release.commands import INPUTS, SHOWN, STORED, digest_of, stored
from tests.release.routes import routes


def missing(before, now):
    gone = {name: "all of it" for name in before if name not in now}
    return gone | {name: lost for name in before.keys() & now if (lost := set(before[name]) - set(now[name]))}


@pytest.mark.parametrize(
    ("name", "listing"), [("commands", interface.commands), ("python", interface.python_names)]
)
def test_each_option_and_name_is_kept_and_nothing_more_is_required(name, listing):
    before, now = stored(name), listing()
    assert missing(before, now) == {}
    added = [name for name in now.keys() - before if ": " in name and name.partition(": ")[0] in before]
    assert [name for name in added if interface.OPTIONAL not in now[name]] == []


def test_each_route_answers_as_it_did():
    # The release listed this choice for a sender that encodes, and then refused it.
    assert missing(stored("routes"), routes()) == {"sender GET /options": {"codec.choices.copy"}}


def test_a_package_still_adds_its_methods_by_entry_points(tmp_path):
    (package := tmp_path / "methods-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: methods\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(
        "[mendcast.concealers]\nfade = methods:Fade\n[mendcast.detectors]\nfirst-row = methods:first_row\n"
    )
    for file in (INPUTS / "methods.py", STORED / "fmo.pcap"):
        shutil.copy(file, tmp_path)
    done = live.mendcast(
        "decode", "fmo.pcap", SHOWN, "--conceal", "fade", "--detect", "first-row", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert digest_of(tmp_path / SHOWN) == stored("digests")["decode with a class"]
