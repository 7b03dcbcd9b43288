"""Inputs that can be read only once. The commands' tests are in tests/mendcast/test_live_inputs.py."""

import contextlib
import os
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from fractions import Fraction
from itertools import islice, pairwise
from types import SimpleNamespace

import av
import numpy as np
import pytest

import mendcast
from mendcast.demo.ports import free_ports
from sender.feed import open_for_sending
from sender.settings import CodingSettings
from sender.sources import open_source
from sender.sources.ingest.connection import Arrival
from sender.sources.ingest.timeline import Timeline
from shared.errors import MendcastError, UsageError
from shared.io.live_input import LiveInput, live_input
from shared.notices import gathering, notices_so_far
from shared.video.images import from_rgb, to_frame
from tests.cameras import QuietFiles, RtspCamera, web_server
from tests.clips import moving_colours, write_clip
from tests.live import wait_until
from tests.support import program

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes and SIGSTOP")
STEADY, VARYING = range(0, 900, 20), [0, 20, 40, 100, 120, 130, 140, 200, *range(220, 700, 20)]


def opened(name, **settings):
    return open_for_sending(str(name), CodingSettings.parse({"codec": "h264", **settings}))


def piped(path):
    """A named pipe that gives the file's bytes as fast as they are read."""
    pipe = f"{path}.{time.monotonic_ns()}.pipe"
    os.mkfifo(pipe)

    def write():
        with contextlib.suppress(BrokenPipeError), open(path, "rb") as file, open(pipe, "wb") as out:  # noqa: PTH123
            out.write(file.read())

    threading.Thread(target=write, daemon=True).start()
    return pipe


def frames_of(source):
    return [(one.picture.to_i420(), one.time) for one in source.timed_pictures()]


@posix
@pytest.mark.parametrize("settings", [{}, {"fps": 10}, {"fps": 50, "size": "48x32"}])
@pytest.mark.parametrize(
    ("name", "clip"),
    [("a.ts", {}), ("a.264", {}), ("a.mkv", {"codec": "ffv1"}), ("a.nut", {"ticks": VARYING, "bf": 0})],
)
def test_a_pipe_gives_what_the_file_gives(tmp_path, name, clip, settings):
    path = write_clip(tmp_path / name, **{"ticks": STEADY} | clip)
    assert frames_of(opened(piped(path), **settings)) == frames_of(opened(path, **settings))


@posix
@pytest.mark.parametrize(("name", "b_pictures"), [("a.ts", 0), ("a.mkv", 3), ("a.264", 3), ("a.avi", 0)])
def test_a_copied_pipe_is_sent_and_scored_as_the_file_is(tmp_path, name, b_pictures):
    path = tmp_path / name
    if name == "a.avi":
        mendcast.encode("scene", path, size="qcif", frames=45, qp=8, codec="h263")
    else:
        write_clip(path, ticks=STEADY, bf=b_pictures, g=15, crf=25)
    settings = {"codec": "copy", "loss": "10%", "mtu": 300, "conceal": "copy"}
    stored, live = (mendcast.simulate(input, **settings) for input in (path, piped(path)))
    assert live.summary["scored"] == 45
    assert live.packets["lost"] > 0
    assert (live.packets, live.psnr_y) == (stored.packets, stored.psnr_y)


@posix
def test_a_copy_that_ends_between_b_pictures_has_no_hole(tmp_path):
    path = write_clip(tmp_path / "a.mkv", ticks=STEADY, bf=3, b_strategy=0)
    for frames in (6, 7, 8):
        result = mendcast.simulate(piped(path), codec="copy", frames=frames, conceal="copy")
        assert (result.summary["pictures"]["intact"], result.psnr_y) == (frames, 100)


@posix
@pytest.mark.parametrize("settings", [{"codec": "h264-own", "gop": 4}, {"codec": "h264", "protect": "auto"}])
def test_an_encoded_pipe_is_scored_as_the_file_is(tmp_path, settings):
    path = write_clip(tmp_path / "a.ts")
    stored, live = (
        mendcast.simulate(one, qp=30, loss="10%", conceal="copy", **settings) for one in (path, piped(path))
    )
    assert (live.summary["scored"], live.psnr_y) == (20, stored.psnr_y)


@posix
def test_a_pipe_has_one_pass(tmp_path):
    path = write_clip(tmp_path / "a.ts")
    source = opened(piped(path))
    assert len(list(source.pictures())) == 20
    with pytest.raises(MendcastError, match="only once"):
        next(source.pictures())
    with pytest.raises(UsageError, match="--loop"):
        opened(piped(path), loop=True)


@posix
@pytest.mark.parametrize("content", [b"", b"no video\n" * 50])
def test_a_pipe_without_video_is_refused(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(MendcastError, match="no video"):
        opened(piped(tmp_path / "a"))


@posix
def test_an_mp4_file_that_needs_seeking_is_explained(tmp_path):
    path = write_clip(tmp_path / "a.mp4", size=(352, 288), ticks=STEADY, crf=1)
    with pytest.raises(MendcastError, match="index at the end"):
        opened(piped(path))


def test_a_file_on_a_web_server_ends_or_loops_and_loses_nothing(tmp_path):
    path = write_clip(tmp_path / "a.mkv")
    with web_server(tmp_path) as address, gathering():
        assert frames_of(opened(f"http://{address}/a.mkv")) == frames_of(opened(path))
        looped = opened(f"http://{address}/a.mkv", loop=True)
        times = [one.time for one in islice(looped.timed_pictures(), 50)]
        assert times == [Fraction(frame, 30) for frame in range(50)]
        assert notices_so_far() == []
        with pytest.raises(MendcastError, match="404"):
            opened(f"http://{address}/b.mkv")


def test_a_looped_file_whose_server_goes_away_ends_with_a_notice(tmp_path):
    write_clip(tmp_path / "a.mkv")

    class Once(QuietFiles):
        def do_GET(self):
            super().do_GET()
            (tmp_path / "a.mkv").unlink(missing_ok=True)

    with web_server(tmp_path, Once) as address, gathering():
        assert len(frames_of(opened(f"http://{address}/a.mkv", loop=True, reconnect="1ms"))) >= 20
        assert "did not come back" in notices_so_far()[-1]


def test_a_file_that_is_cut_short_on_a_web_server_is_told_of(tmp_path):
    write_clip(path := tmp_path / "a.mkv", ticks=range(0, 3000, 20))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with web_server(tmp_path) as address, gathering():
        assert len(frames_of(opened(f"http://{address}/a.mkv"))) < 150
        assert "broke off" in " ".join(notices_so_far())


@posix
def test_a_playlist_reaches_only_what_is_of_its_own_kind(tmp_path):
    """One on a server may name URLs and no file. One in a pipe may name neither."""
    segment = write_clip(tmp_path / "a.ts")
    asked = []

    class Noting(QuietFiles):
        def log_message(self, *_):
            asked.append(self.path)

    with web_server(tmp_path, Noting) as address:
        for name, target in {"url": f"http://{address}/a.ts", "file": f"file:{segment}"}.items():
            playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:0.67,\n{target}\n#EXT-X-ENDLIST\n"
            (tmp_path / f"{name}.m3u8").write_text(playlist)
            for input in (tmp_path / f"{name}.m3u8", piped(tmp_path / f"{name}.m3u8")):
                if (name, input) != ("file", tmp_path / "file.m3u8"):
                    with pytest.raises(MendcastError):
                        opened(input)
        assert asked == []
        assert frames_of(opened(f"http://{address}/url.m3u8")) == frames_of(opened(segment))
        with pytest.raises(MendcastError):
            opened(f"http://{address}/file.m3u8")


def test_a_servers_certificate_is_checked(tmp_path, monkeypatch):
    write_clip(tmp_path / "a.mkv")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost"
    subprocess.run(
        [program("openssl"), *request.split(), "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with web_server(tmp_path, tls=tls) as address:
        url = f"https://{address.replace('127.0.0.1', 'localhost')}/a.mkv"
        with pytest.raises(MendcastError, match="tls_verify=0"):
            opened(url)
        assert len(frames_of(opened(url, input_options="tls_verify=0"))) == 20
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert len(frames_of(opened(url))) == 20


class MotionJpeg(QuietFiles):
    """As a web camera serves it: 10 pictures a second, without timestamps."""

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        encoder = av.CodecContext.create("mjpeg", "w")
        encoder.width, encoder.height, encoder.pix_fmt = 96, 64, "yuvj420p"
        start = time.monotonic()
        for index in range(1000):
            data = bytes(encoder.encode(to_frame(from_rgb(moving_colours(index, (96, 64)))))[0])
            time.sleep(max(start + index / 10 - time.monotonic(), 0))
            header = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(data)}\r\n\r\n"
            self.wfile.write(header.encode() + data + b"\r\n")


def test_motion_jpeg_gets_the_rate_at_which_it_comes(tmp_path):
    with web_server(tmp_path, MotionJpeg) as address:
        source = opened(f"http://{address}/video")
        assert source.is_real_time
        assert 7 <= source.fps <= 14
        assert len(list(islice(source.pictures(), 3))) == 3


def test_udp_is_joined_midway_and_listens_only_where_it_is_told(tmp_path):
    write_clip(tmp_path / "a.ts", ticks=STEADY, g=15, bf=0)
    data, [port], done = (tmp_path / "a.ts").read_bytes(), free_ports(1), threading.Event()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            position = 188 * 50
            while not done.wait(0.01):
                sender.sendto(data[position : position + 1316], ("127.0.0.1", port))
                position = position + 1316 if position + 1316 < len(data) else 0

    threading.Thread(target=send, daemon=True).start()
    try:
        source = opened(f"udp://127.0.0.1:{port}")
        if sys.platform == "linux":
            with socket.socket(type=socket.SOCK_DGRAM) as other:
                other.bind(("127.0.0.2", port))
        timed = list(islice(source.timed_pictures(), 60))
    finally:
        done.set()
    known = {picture for picture, _ in frames_of(opened(tmp_path / "a.ts"))}
    assert all(one.picture.to_i420() in known for one in timed)
    assert all(0 < later.time - earlier.time < 5 for earlier, later in pairwise(timed))


@pytest.mark.parametrize("b_pictures", [0, 2])
@pytest.mark.parametrize("slices", [1, 2])
def test_a_picture_that_a_break_cuts_short_is_not_charged_to_the_channel(tmp_path, b_pictures, slices):
    """Its last slice is missing. Of a picture with one slice, that leaves only the delimiter."""
    write_clip(path := tmp_path / "a.264", bf=b_pictures, slices=slices, aud=1)
    data = path.read_bytes()
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with server.accept()[0] as client:
                client.sendall(data[: data.rindex(b"\0\0\1")])

        threading.Thread(target=serve, daemon=True).start()
        url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        seen = mendcast.simulate(url, codec="copy", reconnect="0s", conceal="copy").summary
    assert (seen["scored"], seen["psnr_y"]) == (19, 100)


def test_an_input_that_never_answers_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        for scheme in ("rtsp", "http", "udp"):
            with pytest.raises(MendcastError, match=r"nothing came for 0\.2 s"):
                opened(f"{scheme}://127.0.0.1:{port}", input_timeout="0.2s")


@posix
def test_a_stall_is_noticed_and_a_camera_that_stays_away_ends_the_run():
    with RtspCamera().start() as camera, gathering():
        source = opened(camera.url, input_timeout="3s", reconnect="1ms", input_options="rtsp_transport=udp")
        pictures = source.pictures()
        next(pictures)
        camera.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: "broke off" in " ".join(notices_so_far()), "the timeout")
        camera.stop()
        list(pictures)
        # The camera may have been stopped in the middle of a picture.
        stall, end = (sentence for sentence in notices_so_far() if "is damaged" not in sentence)
        assert "for 3 s" in stall
        assert "did not come back" in end


def test_a_camera_that_comes_back_at_another_size_is_scaled():
    with RtspCamera().start(fps=15) as camera, gathering():
        source = opened(camera.url)
        frames = source.timed_pictures()
        assert source.fps == 15
        seen = [next(frames)]
        camera.stop()
        camera.start("jpeg", size=(320, 240), fps=15)
        while "changes on the way" not in " ".join(notices_so_far()):
            seen.append(next(frames))
        seen.append(next(frames))
    assert {one.picture.y.shape for one in seen} == {(144, 176)}
    assert max(one.duration for one in seen) > 0.5
    assert source.statistics()["reconnects"] == 1


def test_a_codec_that_cannot_be_copied_is_named():
    with RtspCamera().start("jpeg") as camera, pytest.raises(MendcastError, match="sends mjpeg video"):
        opened(camera.url, codec="copy")


def test_a_sender_that_falls_behind_a_camera_skips_ahead():
    with RtspCamera().start() as camera, gathering():
        source = opened(camera.url)
        frames = source.as_they_come(keeps_up=True)
        _, first = next(frames)
        time.sleep(1.2)
        _, second = next(frames)
        assert second - first > 0.3
        assert source.statistics()["dropped"] > 0
        assert "are dropped" in notices_so_far()[0]


@posix
def test_a_camera_device_gives_its_pictures(tmp_path, monkeypatch):
    """A pipe of raw 4:2:2 pictures stands in for the driver."""
    os.mkfifo(device := tmp_path / "device")

    def film():
        with contextlib.suppress(BrokenPipeError), device.open("wb", 0) as out:
            out.write(b"YUV4MPEG2 W96 H64 F15:1 C422\n")
            for index in range(200):
                out.write(b"FRAME\n" + bytes([index]) * (96 * 64 * 2))
                time.sleep(1 / 15)

    threading.Thread(target=film, daemon=True).start()
    monkeypatch.setattr(LiveInput, "device", lambda self: ("yuv4mpegpipe", str(device)))
    source = opened("camera:0")
    pictures = list(islice(source.pictures(), 3))
    assert (source.size, source.fps, source.is_real_time) == ((96, 64), 15, True)
    assert not np.array_equal(pictures[0].y, pictures[2].y)


def test_a_camera_has_each_systems_name():
    assert live_input("camera:1").device("linux") == ("v4l2", "/dev/video1")
    assert live_input("/dev/video2").device("linux") == ("v4l2", "/dev/video2")
    assert live_input("camera:FaceTime HD").device("darwin") == ("avfoundation", "FaceTime HD:none")
    assert live_input("camera:USB Video").device("win32") == ("dshow", "video=USB Video")
    with pytest.raises(UsageError, match="by its name"):
        live_input("camera:0").device("win32")


@pytest.mark.skipif(sys.platform != "linux", reason="needs V4L2")
def test_what_is_no_camera_is_refused_by_the_real_driver():
    for name in ("camera:987", "camera:/dev/null"):
        with pytest.raises(MendcastError, match=f"cannot read {name}: "):
            opened(name)


@pytest.mark.parametrize(
    ("name", "words"), [("rtp://127.0.0.1:1", "mendcast receive"), ("file:///a.mp4", "one of rtsp")]
)
def test_other_urls_are_refused(name, words):
    with pytest.raises(MendcastError, match=words):
        opened(name)


def test_only_harmless_options_reach_ffmpeg():
    for text in ("protocol_whitelist=file", "video_size=large", "framerate"):
        with pytest.raises(UsageError, match="--input-options"):
            CodingSettings.parse({"input_options": text})
    with pytest.raises(UsageError, match="is neither"):
        opened("scene", input_options="framerate=10")


def test_what_must_be_read_twice_takes_no_live_input():
    for name in ("-", "camera:0", "views:scene,udp://127.0.0.1:1"):
        with pytest.raises(MendcastError, match="more than once"):
            open_source(name)


@pytest.mark.parametrize(
    ("is_real_time", "stamps", "arrivals", "times"),
    [
        (True, [5, 5.1, 5.2, 5.5], [0, 0.3, 0.3, 0.5], [0, 0.1, 0.2, 0.5]),
        (True, [5, 5.1, 0, 0.1], [0, 0.1, 3.1, 3.2], [0, 0.1, 3.1, 3.2]),
        (True, [5, 5.1, 50, 50.1], [0, 0.1, 0.2, 0.3], [0, 0.1, 0.2, 0.3]),
        (True, [None] * 4, [0, 0.15, 0.17, 2], [0, 0.1, 0.2, 2]),
        (False, [5, 5.101, 0, 30], [0, 9, 9, 9], [0, 0.1, 0.2, 30.201]),
    ],
)
def test_times_rise_whatever_the_timestamps_do(is_real_time, stamps, arrivals, times):
    timeline, track = Timeline(Fraction(10)), SimpleNamespace(is_real_time=is_real_time)
    given = [
        timeline.time_of(track, Arrival(None, None if stamp is None else Fraction(str(stamp)), arrived))
        for stamp, arrived in zip(stamps, arrivals, strict=True)
    ]
    assert given == [Fraction(str(time)) for time in times]
