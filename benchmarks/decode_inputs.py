"""The files and captures that `benchmarks.decode` reads. Each is a short clip, coded once and repeated."""

import io
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av

import mendcast
from channel.route import Route
from mendcast.captures.recording import capturing_routes
from shared.rtp.numbers import is_rtcp

FFMPEG = ("ffmpeg", "-nostdin", "-v", "error", "-y")
_MUXERS = {".263": "h263", ".264": "h264", ".mp4": "mp4"}
_FPS = 30
_PAYLOAD_BYTES = 1200
_CAPTURE_START = 1.7e9


class DecodeInput(NamedTuple):
    name: str
    ours: Path
    #: FFmpeg reads no captures, so it gets the same video as a file, with no packets to take apart.
    theirs: Path


class _Footage(NamedTuple):
    size: str
    pictures: int
    repeats: int


_CIF, _720P, _1080P = _Footage("352x288", 300, 4), _Footage("1280x720", 60, 4), _Footage("1920x1080", 40, 4)


def _run_ffmpeg(*arguments: object) -> None:
    subprocess.run([*FFMPEG, *map(str, arguments)], check=True)


def _x264(profile: str, settings: str) -> list[str]:
    return ["-c:v", "libx264", "-preset", "fast", "-profile:v", profile, "-x264-params", settings]


class _Datagrams(io.RawIOBase):
    """FFmpeg's RTP muxer writes each packet on its own."""

    def __init__(self, take: Callable[[bytes], None]) -> None:
        self._take = take

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._take(bytes(data))
        return len(data)


def _capture_ffmpeg_sending(video: Path, capture: Path) -> None:
    now, options = _CAPTURE_START, {"packetsize": str(_PAYLOAD_BYTES)}
    with capturing_routes(capture) as record, av.open(video) as source:
        sink = _Datagrams(lambda data: record(now, data, Route.CONTROL if is_rtcp(data) else Route.MEDIA))
        with av.open(sink, "w", "rtp", buffer_size=_PAYLOAD_BYTES, container_options=options) as sender:
            stream = sender.add_stream_from_template(source.streams.video[0])
            for packet in source.demux(video=0):
                if packet.size:
                    now, packet.stream = now + 1 / _FPS, stream
                    sender.mux(packet)


def make_inputs(clip: str, folder: Path) -> Iterator[DecodeInput]:
    """`clip` is a video file, or `scene`."""
    if clip == "scene":
        clip = str(folder / "scene.mp4")
        mendcast.encode("scene", clip, codec="h264", qp=10, frames=_CIF.pictures)

    def coded(name: str, footage: _Footage, *options: str) -> Path:
        once, path = folder / f"once-{name}", folder / name
        sampling = [
            "-an",
            "-r",
            _FPS,
            "-s",
            footage.size,
            "-pix_fmt",
            "yuv420p",
            "-frames:v",
            footage.pictures,
        ]
        _run_ffmpeg("-stream_loop", -1, "-i", clip, *sampling, *options, "-f", _MUXERS[path.suffix], once)
        if path.suffix == ".mp4":
            _run_ffmpeg("-stream_loop", footage.repeats - 1, "-i", once, "-c", "copy", path)
        else:
            path.write_bytes(once.read_bytes() * footage.repeats)
        return path

    def as_file(name: str, video: Path) -> DecodeInput:
        return DecodeInput(name, video, video)

    def from_us(name: str, video: Path) -> DecodeInput:
        capture = video.with_suffix(".ours.pcap")
        mendcast.simulate(video, codec="copy", capture=capture)
        return DecodeInput(name, capture, video)

    def from_ffmpeg(name: str, video: Path) -> DecodeInput:
        capture = video.with_suffix(".ffmpeg.pcap")
        _capture_ffmpeg_sending(video, capture)
        return DecodeInput(name, capture, video)

    in_band, by_rows = "repeat-headers=1", "bitrate=500:slice-max-mbs=22"
    gobs = coded("gobs.263", _CIF, "-c:v", "h263", "-b:v", "500k", "-g", "300", "-ps", "1")
    yield as_file("H.263 CIF, GOB headers, raw", gobs)
    yield as_file(
        "H.264 CIF Baseline, a slice a row, raw", coded("rows.264", _CIF, *_x264("baseline", by_rows))
    )
    yield as_file("H.264 CIF High, a slice a row, MP4", coded("rows.mp4", _CIF, *_x264("high", by_rows)))
    cif = coded("cif.mp4", _CIF, *_x264("high", f"bitrate=500:{in_band}"))
    yield as_file("H.264 CIF High, MP4", cif)
    yield as_file("H.264 1080p High, MP4", coded("1080p.mp4", _1080P, *_x264("high", "bitrate=6000")))
    yield from_us("H.264 CIF High, our capture", cif)
    yield from_ffmpeg("H.264 CIF High, FFmpeg's capture", cif)
    large = coded("720p.mp4", _720P, *_x264("high", f"bitrate=3000:{in_band}"))
    yield from_us("H.264 720p High, our capture", large)
    yield from_ffmpeg("H.264 720p High, FFmpeg's capture", large)
