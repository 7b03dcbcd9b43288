"""The commands on cameras, URLs and pipes, as users run them."""

import asyncio
import csv
import json
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import aiohttp
import pytest

import mendcast as api
from mendcast.api import simulate_source
from mendcast.chain_settings import ChainSettings
from mendcast.demo.ports import free_ports
from mendcast.experiments.compare.experiment import ComparisonRequest, comparison
from mendcast.experiments.runs.footage import footage, footage_to_send
from mendcast.experiments.sweeps.plan import list_axis
from sender.feed import open_for_sending
from sender.settings import CodingSettings
from shared.errors import MendcastError
from shared.io.passwords import PASSWORD
from shared.notices import gathering
from tests.cameras import QuietFiles, RtspCamera, web_server
from tests.clips import played, write_clip
from tests.live import (
    ENVIRONMENT,
    INTERRUPT,
    TIMEOUT,
    addresses,
    ask,
    daemon,
    mendcast,
    summary_of,
    wait_until,
)

SECRET = "tr0ub4dor"
PATIENT = ("--conceal", "copy", "--deadline", "30s")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's pipes and signals")


def command(*arguments):
    return [sys.executable, "-m", "mendcast", *map(str, arguments)]


def piping(path, *arguments):
    done = subprocess.run(
        command(*arguments),
        input=Path(path).read_bytes(),
        capture_output=True,
        env=ENVIRONMENT,
        timeout=TIMEOUT,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def family_of(pid):
    """The command lines of a process and of its descendants, on Linux."""
    children = Path(f"/proc/{pid}/task").glob("*/children")
    pids = [child for file in children for child in file.read_text().split()]
    return [Path(f"/proc/{pid}/cmdline").read_text(), *(line for child in pids for line in family_of(child))]


async def dashboard_state(port):
    async with (
        aiohttp.ClientSession() as session,
        session.ws_connect(f"http://127.0.0.1:{port}/feeds/state") as feed,
    ):
        state = {"command": None}
        while not state["command"]:
            await feed.send_str("next")
            state = await feed.receive_json(timeout=TIMEOUT)
        return state


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process list from /proc")
def test_a_camera_goes_through_the_channel_across_a_restart_and_its_password_nowhere(tmp_path):
    [page], table = free_ports(1), tmp_path / "frames.csv"
    with RtspCamera("admin", SECRET).start() as camera:
        url = f"rtsp://admin:{SECRET}@{camera.address}"
        channel = (
            "--loss",
            "5%",
            "--mtu",
            "400",
            "--verbose",
            "--csv",
            table,
            "--capture",
            tmp_path / "a.pcap",
        )
        with daemon(
            "demo", url, "--codec", "copy", *channel, "--dashboard", page, "--no-browser", *PATIENT
        ) as demo:
            processes = family_of(demo.process.pid)
            sender = int(
                next(one for one in processes if "\0send\0" in one).split("--api\0")[1].split("\0")[0]
            )
            wait_until(lambda: ask(sender, "statistics")["frames"] >= 30, "a second of video", demo.process)
            camera.stop()
            camera.start(size=(320, 240))
            wait_until(lambda: ask(sender, "statistics")["source"]["reconnects"], "the camera", demo.process)
            before = ask(sender, "statistics")["frames"]
            wait_until(lambda: ask(sender, "statistics")["frames"] >= before + 60, "more video", demo.process)
            served = [ask(sender, "statistics"), ask(sender, "settings"), asyncio.run(dashboard_state(page))]
            seen = demo.summary(INTERRUPT)
    rows = list(csv.DictReader(table.open()))
    assert seen["scored"] == seen["frames"] >= 90
    assert 0 < seen["packets"]["lost"] < 0.15 * seen["packets"]["sent"]
    assert 15 < seen["psnr_y"] < 100
    assert seen["source"]["reconnects"] == 1
    assert any(row["psnr_y"] and float(row["psnr_y"]) > 30 for row in rows[-30:])
    told = " ".join(seen["notices"])
    assert all(words in told for words in ("broke off", "is back after", "changes to 320x240"))
    shown = f"rtsp://admin:***@{camera.address}"
    assert seen["settings"]["input"] == shown
    assert shown in served[2]["command"]
    assert len(processes) == 4
    written = [file.read_bytes() for file in tmp_path.iterdir()]
    assert SECRET not in repr([seen, demo.log, served, processes, written])


@pytest.mark.parametrize("codec", ["h264", "h264 with B pictures", "h265", "vp8"])
def test_without_loss_a_copied_camera_is_shown_exactly(codec):
    with RtspCamera().start(codec) as camera:
        result = api.simulate(
            camera.url, codec="copy", frames=20, **({"conceal": "copy"} if "h264" in codec else {})
        )
    assert (result.summary["scored"], result.psnr_y) == (20, 100)


@pytest.mark.parametrize(
    ("codec", "ending"), [("h265", None), ("h264 with B pictures", "B pictures"), ("jpeg", "mjpeg")]
)
def test_a_copied_camera_that_comes_back_changed_goes_on_or_says_why_not(codec, ending):
    def watch(score):
        if score.frame == 3:
            camera.stop()
            camera.start(codec)
        if score.time > score.frame / 30 + 0.4:
            after_the_break.append(score)
        if len(after_the_break) == 10:
            source.close()

    chain, after_the_break = ChainSettings.parse({"codec": "copy"}), []
    with RtspCamera().start() as camera, gathering():
        source = open_for_sending(camera.url, chain.sender)
        seen = simulate_source(camera.url, source, chain, None, None, None, watch).summary
    assert (seen["scored"], seen["psnr_y"], seen["source"]["reconnects"]) == (seen["frames"], 100, 1)
    assert f"now sends {ending}" in " ".join(seen["notices"]) if ending else len(after_the_break) >= 10


def test_a_camera_is_encoded_sent_for_a_duration_and_described(tmp_path, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, PASSWORD, SECRET)
    [listen], [feed], sdp = addresses(1), free_ports(1), tmp_path / "a.sdp"
    with (
        RtspCamera("admin", SECRET).start() as camera,
        daemon(
            "receive", "--listen", listen, "--codec", "h264", "--reference-feed", feed, *PATIENT
        ) as receiver,
    ):
        sending = ("--to", listen, "--api", feed, "--duration", "1.5s", "--qp", "20", "--write-sdp", sdp)
        sent = summary_of("send", f"rtsp://admin@{camera.address}", *sending)
        seen = receiver.summary()
    assert 0 < seen["scored"] == sent["frames"] <= 48
    assert seen["psnr_y"] > 35
    assert "sprop-parameter-sets" in sdp.read_text()


@posix
def test_ctrl_c_ends_a_simulation_with_its_scores_and_its_video(tmp_path):
    with RtspCamera().start() as camera:
        arguments = (
            "simulate",
            camera.url,
            "--codec",
            "copy",
            "--conceal",
            "copy",
            "--output",
            tmp_path / "a.y4m",
        )
        with subprocess.Popen(command(*arguments, "--json"), stdout=subprocess.PIPE, env=ENVIRONMENT) as run:
            wait_until(lambda: any(one.stat().st_size > 200_000 for one in tmp_path.iterdir()), "video", run)
            run.send_signal(INTERRUPT)
            seen = json.loads(run.communicate(timeout=TIMEOUT)[0])
    assert (run.returncode, seen["psnr_y"]) == (0, 100)
    assert len(played(tmp_path / "a.y4m").rgb) == seen["scored"]


def test_a_sender_can_leave_a_camera_that_is_down_and_go_back_to_it():
    def choose(name):
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/actions/source", json.dumps({"name": name}).encode()
        )
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
        before = ask(port, "statistics")["frames"]
        wait_until(lambda: ask(port, "statistics")["frames"] > before + 5, name, sender.process)

    [port], [to] = free_ports(1), addresses(1)
    with (
        RtspCamera().start() as camera,
        daemon("send", camera.url, "--to", to, "--api", port, "--reconnect", "1h") as sender,
    ):
        camera.stop()
        choose("scene")
        camera.start()
        choose("input")
        assert sender.summary()["source"]["reconnects"] == 1


@posix
def test_a_demo_that_still_waits_for_its_input_can_be_stopped():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        arguments = command(
            "demo", f"rtsp://127.0.0.1:{silent.getsockname()[1]}", "--headless", "--input-timeout", "1h"
        )
        with subprocess.Popen(arguments, stderr=subprocess.PIPE, env=ENVIRONMENT) as run, silent.accept()[0]:
            run.send_signal(INTERRUPT)
            assert run.communicate(timeout=TIMEOUT)[1] == b"mendcast: stopped before the stream began\n"


def test_no_error_has_the_password(tmp_path):
    (plan := tmp_path / "plan.toml").write_text(f'input = ["rtsp://admin:{SECRET}@127.0.0.1:1/a"]\n')
    with RtspCamera("admin", "another").start() as camera:
        url = f"rtsp://admin:{SECRET}@{camera.address}"
        for arguments, words in [
            (("simulate", url), "401"),
            (("simulate", "scene", url), "***"),
            (("decode", url, tmp_path / "a.y4m"), "is for stored video"),
            (("receive", "--listen", "1", f"--reference={url}"), "--reference-feed"),
            (("sweep", plan, "--out", tmp_path / "out"), "a plan takes only files"),
        ]:
            done = mendcast(*arguments)
            assert done.returncode in (1, 2)
            assert words in done.stderr
            assert SECRET not in done.stdout + done.stderr
        for call in (api.simulate, api.encode, api.decode):
            with pytest.raises(MendcastError, match=r"admin:\*\*\*@") as raised:
                call(url, tmp_path / "a.mp4")
            assert SECRET not in repr(raised.value)


def test_neither_a_plan_nor_the_http_api_can_name_an_address(tmp_path):
    asked = []

    class Noting(QuietFiles):
        def log_message(self, *_):
            asked.append(self.path)

    [port], [to] = free_ports(1), addresses(1)
    with (
        web_server(tmp_path, Noting) as address,
        daemon("send", "scene", "--size", "qcif", "--loop", "--to", to, "--api", port),
    ):
        for name in (f"http://{address}/a.mkv", "camera:987", "-"):
            for use in (
                lambda name: list_axis("input", name, Path()),
                footage,
                lambda name: footage_to_send(name, CodingSettings("copy")),
            ):
                with pytest.raises(MendcastError, match="takes only files"):
                    use(name)
            for method, path, key in [("POST", "actions/source", "name"), ("PATCH", "settings", "input")]:
                body = json.dumps({key: name}).encode()
                request = urllib.request.Request(f"http://127.0.0.1:{port}/{path}", body, method=method)
                with pytest.raises(urllib.error.HTTPError, match="400"):
                    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    assert asked == []


@posix
def test_standard_input_serves_every_command_as_the_file_does(tmp_path):
    clip = write_clip(tmp_path / "a.ts", bf=0)
    api.encode(clip, tmp_path / "stored.264", qp=20)
    coded = piping(clip, "encode", "-", "-", "--qp", "20")
    assert coded == (tmp_path / "stored.264").read_bytes()
    api.decode(clip, tmp_path / "stored.y4m", conceal="copy")
    assert piping(clip, "decode", "-", "-", "--conceal", "copy") == (tmp_path / "stored.y4m").read_bytes()
    seen = json.loads(piping(clip, "demo", "-", "--headless", "--qp", "20", "--json", *PATIENT))
    stored = api.simulate(clip, codec="h264", qp=20, conceal="copy", capture=tmp_path / "a.pcap")
    assert (seen["scored"], seen["psnr_y"], seen["settings"]["input"]) == (20, stored.psnr_y, "-")
    assert b"stream 1: H264" in piping(tmp_path / "a.pcap", "inspect", "-")


@pytest.mark.parametrize("codec", ["h264 with B pictures", "jpeg"])
def test_compare_records_a_camera_first(tmp_path, codec):
    with RtspCamera("admin", SECRET).start(codec) as camera:
        url = f"rtsp://admin:{SECRET}@{camera.address}"
        experiment = comparison(ComparisonRequest(url, {"codec": "h264"}, tmp_path, seconds=0.7, seeds=1))
    [recording] = tmp_path.iterdir()
    times = played(recording).times
    assert len(times) == 21
    assert times[:18] == pytest.approx([frame / 30 for frame in range(18)], abs=0.005)
    assert SECRET not in repr(experiment)
    assert SECRET.encode() not in recording.read_bytes()


@posix
def test_the_video_on_standard_output_is_live_and_its_reader_may_leave():
    """The input never ends, so a picture that is read was not held back until the end."""
    with RtspCamera().start() as camera:
        arguments = command(
            "demo", camera.url, "--codec", "copy", "--output", "-", "--headless", "--duration", "1h", *PATIENT
        )
        with subprocess.Popen(
            arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ENVIRONMENT
        ) as run:
            assert run.stdout.readline().startswith(b"YUV4MPEG2 W176 H144 F30:1")
            assert run.stdout.read(3 * (6 + 176 * 144 * 3 // 2)).count(b"FRAME\n") >= 3
            run.stdout.close()
            errors = run.stderr.read().decode()
    assert run.returncode == 1
    assert errors.splitlines()[-1] == "mendcast: cannot write -: Broken pipe"
