"""Live inputs on loopback: a real RTSP server, and an HTTP one."""

import http.server
import os
import subprocess
import threading
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import pytest

from mendcast.demo.ports import free_ports

_SYSTEM_PYTHON = "/usr/bin/python3"
_ENCODERS = {
    "h264": "x264enc tune=zerolatency speed-preset=veryfast key-int-max=15 bitrate=300 ! rtph264pay",
    # Left to itself, the payloader asks for Constrained Baseline.
    "h264 with B pictures": "x264enc bframes=2 b-adapt=false rc-lookahead=0 threads=1 key-int-max=15"
    " ! video/x-h264,profile=main ! rtph264pay",
    "h265": "x265enc tune=zerolatency speed-preset=ultrafast key-int-max=15 bitrate=300 ! rtph265pay",
    "vp8": "vp8enc deadline=1 keyframe-max-dist=15 ! rtpvp8pay",
    "jpeg": "jpegenc ! rtpjpegpay",
}


@cache
def _has_rtsp_server():
    check = "import gi; gi.require_version('GstRtspServer', '1.0')"
    return (
        Path(_SYSTEM_PYTHON).exists() and not subprocess.run([_SYSTEM_PYTHON, "-I", "-c", check]).returncode
    )


class RtspCamera:
    """As a context manager, it is stopped at the end."""

    def __init__(self, *credentials):
        if not _has_rtsp_server():
            give_up = pytest.fail if os.environ.get("MENDCAST_REQUIRE_PROGRAMS") else pytest.skip
            give_up("needs the packages gir1.2-gst-rtsp-server-1.0 and python3-gi")
        [self.port], self._credentials, self.process = free_ports(1), credentials, None
        self.address = f"127.0.0.1:{self.port}/stream"
        self.url = f"rtsp://{self.address}"

    def start(self, codec="h264", size=(176, 144), fps=30):
        launch = (
            "videotestsrc is-live=true pattern=smpte horizontal-speed=2"
            f" ! video/x-raw,format=I420,width={size[0]},height={size[1]},framerate={fps}/1"
            f" ! {_ENCODERS[codec]} name=pay0"
        )
        script = Path(__file__).with_name("rtsp_server.py")
        command = [_SYSTEM_PYTHON, "-I", script, str(self.port), launch, *self._credentials]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert self.process.stdout.readline() == "ready\n"
        return self

    def stop(self):
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class QuietFiles(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder, handler=QuietFiles, tls=None):
    """Gives its address."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=folder)) as server:
        server.handle_error = lambda *_: None
        if tls is not None:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
