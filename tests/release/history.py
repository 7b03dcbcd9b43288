"""The release's own code, taken from git. `python -m mendcast` runs it when started in its folder."""

import io
import subprocess
import tarfile

from tests.support import ROOT

RELEASE = "2c88369"
_PACKAGES = ("channel", "mendcast", "receiver", "sender", "shared")


def extract_release(folder):
    """Raises `OSError` without git, and `CalledProcessError` without that commit."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, *_PACKAGES], cwd=ROOT, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in files:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(files.extractfile(member).read())
