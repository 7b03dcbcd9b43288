"""Has the release write `stored/` anew: `python -m tests.release.record`. It needs the git history and zfec."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.release import interface
from tests.release.commands import COMMANDS, DECODING, SHOWN, STORED, copy_inputs, digest_of
from tests.release.history import extract_release
from tests.release.routes import routes

_KEPT = ("*.pcap", "*.csv", "*.263", "*.264", "*.3gp", "*.mp4", "*.txt", "*.pgm", "sweep/results.*")
_WRITE_IMAGE = """
import mendcast
from PIL import Image
save = lambda score: Image.fromarray(score.source.y).save("image.pgm")
mendcast.simulate("scene", size="64x48", frames=1, conceal="copy", on_frame=save)
"""


def _write(name, items):
    """An item on each line, so that a difference is easy to read."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
    (STORED / name).write_text(f"{{\n{lines}\n}}\n")


def record(code, work):
    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(code)}
        return subprocess.check_output([sys.executable, *arguments], cwd=work, env=environment)

    assert python("-c", "import mendcast; print(mendcast.__file__)").startswith(os.fsencode(code))
    copy_inputs(work)
    python("-c", _WRITE_IMAGE)
    summaries, digests = {}, {}
    for name, command in COMMANDS.items():
        summaries[name] = json.loads(python("-m", "mendcast", *command.split(), "--json"))
        if name in DECODING:
            digests[name] = digest_of(work / SHOWN)
    listings = {**json.loads(python("-P", interface.__file__)), "routes": routes(code)}

    shutil.rmtree(STORED, ignore_errors=True)
    (STORED / "sweep").mkdir(parents=True)
    for file in (file for pattern in _KEPT for file in work.glob(pattern)):
        shutil.copy(file, STORED / file.relative_to(work))
    for name, items in {"summaries": summaries, "digests": digests, **listings}.items():
        _write(f"{name}.json", items)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as code, tempfile.TemporaryDirectory() as work:
        extract_release(Path(code))
        record(Path(code), Path(work))
