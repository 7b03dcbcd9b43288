"""The compose stack as real containers. `make test-containers` runs this; it builds the image, so it is slow."""

import json
import os
import shlex
import subprocess
import tempfile
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

import mendcast
from mendcast.demo.ports import free_ports
from tests.browser import chromium, dashboard, show_dropped_video, wait_for_figure, wait_for_moving_video
from tests.live import TIMEOUT, ask, wait_until
from tests.support import ROOT

COMPOSE = shlex.split(os.environ.get("MENDCAST_COMPOSE", ""))
SERVICES = ("sender", "channel", "receiver")
OUTAGE = '[[change]]\nat = 0\nloss = "100%"\n[[change]]\nat = "1h"\nloss = 0'
pytestmark = pytest.mark.skipif(not COMPOSE, reason="needs containers: run make test-containers")


def compose(*arguments):
    command = [*COMPOSE, "--project-name", "mendcast-test", *arguments]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def inside(service, *command):
    return compose("exec", "-T", service, *command).strip()


def statistics(service):
    read = (
        "import urllib.request as web; print(web.urlopen('http://127.0.0.1:8000/statistics').read().decode())"
    )
    return json.loads(inside(service, "python", "-c", read))


def wait_until_healthy(service):
    """Podman runs health checks only under systemd, so the compose file's own is run from here."""
    yaml = pytest.importorskip("yaml")
    _, *check = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"][service]["healthcheck"][
        "test"
    ]
    inside(
        service,
        "timeout",
        str(TIMEOUT),
        "sh",
        "-c",
        f"until {shlex.join(check)} 2>/dev/null; do sleep 1; done",
    )


@pytest.fixture(scope="module")
def clips():
    """A folder beside the compose file, so that it can be given by a bare name, as a volume would be."""
    with tempfile.TemporaryDirectory(prefix="clips-", dir=ROOT) as name:
        folder = Path(name)
        folder.chmod(0o755)
        mendcast.simulate("scene", folder / "my clip.y4m", frames=60, conceal="copy")
        (folder / "outage.toml").write_text(OUTAGE)
        yield folder


@pytest.fixture(scope="module")
def port():
    return free_ports(1)[0]


@pytest.fixture(scope="module")
def page(clips, port):
    variables = {
        "PORT": str(port),
        "CLIPS": clips.name,
        "INPUT": "my clip.y4m",
        "SENDER": "--bitrate 500k",
        "CHANNEL": "--loss 3%",
        "RECEIVER": "--conceal copy --deadline 2s",
    }
    with pytest.MonkeyPatch.context() as patch, chromium() as browser:
        for name, value in variables.items():
            patch.setenv(f"MENDCAST_{name}", value)
        try:
            compose("up", "--build", "--detach")
            for service in SERVICES:
                wait_until_healthy(service)
            with dashboard(browser, port) as opened:
                yield opened
        finally:
            compose("down")


def test_the_dashboard_shows_the_mounted_clip_with_the_settings_given(page):
    wait_for_moving_video(page)
    options = "--bitrate 500k --loss 3% --conceal copy --deadline 2s"
    expect(page.locator("#command")).to_have_text(f"mendcast demo 'my clip.y4m' {options}")
    page.get_by_role("button", name="Internet").click()
    wait_for_figure(page, "loss_reported", "x > 10")
    page.get_by_role("button", name="Clean").click()


def test_a_relative_name_is_a_folder_that_no_service_can_write_to(page, clips):
    for service in SERVICES:
        assert inside(service, "ls", "-1").splitlines() == sorted(file.name for file in clips.iterdir())
        assert inside(service, "findmnt", "--noheadings", "--output", "OPTIONS", "/clips").startswith("ro,")


def test_a_dropped_file_is_sent_and_scored_by_the_reference_feed(page, tmp_path):
    show_dropped_video(page, tmp_path / "red.webm")
    # Against the mounted clip, it would score about 12 dB.
    wait_for_figure(page, "psnr_concealed", "x > 42")
    page.locator("#source-menu").select_option("input")
    wait_for_figure(page, "psnr_concealed", "x > 20 && x < 38")


def test_the_channel_follows_a_schedule_until_it_is_stopped(page, clips):
    page.set_input_files("#schedule-file", clips / "outage.toml")
    expect(page.locator("#status")).to_have_text("No packets are arriving.")
    page.get_by_role("button", name="Stop 1/2").click()
    wait_for_moving_video(page)


@pytest.mark.parametrize("codec", ["vp8", "vp9", "av1", "h265"])
def test_ffmpegs_codecs_are_sent_and_decoded(page, port, codec):
    ask(port, "receiver/settings", conceal=None)
    ask(port, "sender/settings", codec=codec)
    wait_until(lambda: statistics("receiver")["codec"].endswith(codec), codec)
    assert statistics("receiver")["decoder"].endswith("ffmpeg")
    wait_for_moving_video(page)
    wait_for_figure(page, "psnr_concealed", "x > 25")
    ask(port, "sender/settings", codec="h263")


def test_the_camera_is_sent_and_scored_between_the_containers(page):
    page.get_by_role("button", name="Use my camera").click()
    # Chromium's test picture is so plain that it is coded far better than the clip.
    wait_for_figure(page, "psnr_concealed", "x > 42")
    wait_for_figure(page, "p50", "x > 0")
    page.get_by_role("button", name="Use my camera").click()
    wait_for_figure(page, "psnr_concealed", "x < 38")


def test_the_last_half_minute_can_be_saved(page):
    with page.expect_download() as saving:
        page.get_by_role("button", name="Save the last 30 s").click()
    assert "comparison.mp4" in zipfile.ZipFile(saving.value.path()).namelist()


def test_no_method_needs_compiling(page):
    for label, name in (
        ("Codec", "h264"),
        ("Codec", "h264-own"),
        ("Codec", "erec"),
        ("Codec", "h263"),
        ("Scheme", "subimage"),
    ):
        page.get_by_label(label).select_option(name)
        expect(page.locator(".control[aria-busy=true]")).to_have_count(0)
        expect(page.get_by_label(label)).to_have_value(name)
        wait_for_moving_video(page)
    for service in SERVICES:
        assert not inside(service, "find", "/var/cache/mendcast", "-type", "f", "-newer", "/etc/hostname")


@pytest.mark.parametrize("service", SERVICES)
def test_a_service_is_not_root_and_the_stream_outlives_its_restart(page, service):
    assert inside(service, "id", "-u") != "0"
    compose("stop", service)
    expect(page.locator("#status")).to_contain_text("Reconnecting" if service == "receiver" else service)
    compose("start", service)
    wait_for_moving_video(page)
    expect(page.locator("fieldset[data-state=ready]")).to_have_count(3)
    wait_for_figure(page, "loss_reported", "x >= 0")


def test_the_image_compiles_again_on_another_cpu(page):
    encode = "NUMBA_CPU_NAME=generic mendcast encode scene /tmp/a.h264 --codec h264 --frames 2 2>&1"
    assert "Compiling kernels" in inside("sender", "sh", "-c", encode)
    assert "Compiling kernels" not in inside("sender", "sh", "-c", encode)
