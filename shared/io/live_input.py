"""The names of inputs that can be read only once: URLs, cameras and pipes. Nothing here is slow to import."""

import os
import re
import stat
import sys
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from shared.errors import MendcastError, UsageError
from shared.io.passwords import hidden, masked

STANDARD_INPUT = "-"
#: The descriptor that stands for standard input in the demo's sender, whose own is its lifeline.
INPUT_DESCRIPTOR = "MENDCAST_INPUT_FD"
SCHEMES = ("rtsp", "rtsps", "udp", "tcp", "http", "https")
_URL = re.compile(r"([A-Za-z][\w+.-]+)://")
_CAMERA_PREFIX = "camera:"


class InputKind(Enum):
    URL = "a URL"
    CAMERA = "a camera"
    PIPE = "a pipe"


class LiveInput(NamedTuple):
    kind: InputKind
    #: As it was typed, but without any password.
    name: str

    def __str__(self) -> str:
        return "standard input" if self.name == STANDARD_INPUT else self.name

    @property
    def scheme(self) -> str:
        return self.name.partition(":")[0].lower() if self.kind is InputKind.URL else ""

    def check_scheme(self) -> None:
        if self.scheme == "rtp":
            raise MendcastError(f"cannot read {self}: `mendcast receive` and `mendcast channel` take RTP")
        if self.kind is InputKind.URL and self.scheme not in SCHEMES:
            raise MendcastError(f"cannot read {self}: a URL begins with one of {', '.join(SCHEMES)}")

    def device(self, platform: str = sys.platform) -> tuple[str, str]:
        """A camera's driver, and its name for the device, as FFmpeg has them."""
        name = self.name.removeprefix(_CAMERA_PREFIX) or "0"
        if platform == "darwin":
            return "avfoundation", f"{name}:none"
        if platform == "win32":
            if name.isdecimal():
                raise UsageError('on Windows a camera goes by its name, as in "camera:Integrated Webcam"')
            return "dshow", f"video={name}"
        return "v4l2", f"/dev/video{name}" if name.isdecimal() else name

    def open_pipe(self) -> int:
        """A descriptor that the caller closes. This waits until a named pipe has a writer."""
        try:
            if self.name == STANDARD_INPUT:
                descriptor = os.dup(int(os.environ.get(INPUT_DESCRIPTOR, 0)))
            else:
                descriptor = os.open(self.name, os.O_RDONLY)
        except OSError as error:
            raise MendcastError(f"cannot read {self}: {error.strerror}") from None
        if os.isatty(descriptor):
            os.close(descriptor)
            raise UsageError(f"{self} is a terminal: pipe a video into it, or name a file")
        return descriptor


def live_input(name: str | os.PathLike[str]) -> LiveInput | None:
    """None for the name of a file, or of anything else that gives the same pictures each time."""
    text = os.fspath(name)
    if _URL.match(text):
        return LiveInput(InputKind.URL, hidden(text))
    if text.startswith(_CAMERA_PREFIX):
        return LiveInput(InputKind.CAMERA, text)
    if text in (STANDARD_INPUT, "/dev/stdin") and (text == STANDARD_INPUT or not Path(text).is_file()):
        return LiveInput(InputKind.PIPE, STANDARD_INPUT)
    if re.match(r"/dev/(video\d|v4l/)", text):
        return LiveInput(InputKind.CAMERA, text)
    try:
        return LiveInput(InputKind.PIPE, text) if stat.S_ISFIFO(Path(text).stat().st_mode) else None
    except (OSError, ValueError):
        return None


def refuse_live(name: str | os.PathLike[str], reason: str) -> None:
    """`reason` follows "NAME is a URL, and"."""
    if input := live_input(name):
        raise MendcastError(f"{input} is {input.kind.value}, and {reason}")


#: The options of FFmpeg's that users may set. None of them names a file, an address or a protocol.
_OPTIONS = {
    "video_size": r"\d+x\d+",
    "framerate": r"\d+(\.\d+|/\d+)?",
    "input_format": r"\w+",
    "pixel_format": r"\w+",
    "vcodec": r"\w+",
    "rtsp_transport": "tcp|udp",
    "tls_verify": "0|1",
}


def options_in(text: str | None) -> dict[str, str]:
    options = {}
    for pair in filter(None, re.split(r"[,\s]+", text or "")):
        key, _, value = pair.partition("=")
        if key not in _OPTIONS:
            raise UsageError(f"{masked(key)!r} is not one of {', '.join(_OPTIONS)}")
        if not re.fullmatch(_OPTIONS[key], value):
            raise UsageError(f"{masked(value)!r} is no value for {key}")
        options[key] = value
    return options
