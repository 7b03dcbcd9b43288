"""Views between real processes, and in a real browser."""

import socket

import pytest
from playwright.sync_api import expect

from mendcast.demo.ports import free_ports
from shared.rtp.packet import Packet
from tests.browser import chromium, dashboard
from tests.live import INTERRUPT, TIMEOUT, addresses, daemon, mendcast, summary_of

#: The long deadline keeps a busy machine from making packets late.
PATIENT = ("--deadline", "20s")
VIEWS = ("views:scene", "--size", "qcif", "--fps", 25, "--mtu", 400)
#: All in one go, so that the page cannot be laid out anew between two looks.
LOOK_AT_VIEWS = """views => views.map((view) => {
    const find = (selector) => document.querySelector(selector);
    find(`#camera-${view}`).click();
    const pixels = ["source", "concealed"].map((pane) => find(`#${pane} canvas`).toDataURL());
    return [...pixels, find("#concealed output").textContent];
})"""


@pytest.mark.usefixtures("udp_endpoint")
def test_a_live_run_shows_the_same_views_as_its_simulation(tmp_path):
    settings = (*VIEWS, "--frames", 30, "--loss", "10%", *PATIENT)
    live = summary_of("demo", *settings, "--headless", "--output", tmp_path / "live{view}.y4m")
    simulated = summary_of("simulate", *settings, "--output", tmp_path / "simulated{view}.y4m")
    assert live["packets"]["lost"] > 5
    assert (live["frames"], live["views"]) == (30, simulated["views"])
    for view in range(3):
        assert (tmp_path / f"live{view}.y4m").read_bytes() == (tmp_path / f"simulated{view}.y4m").read_bytes()


def test_a_reference_with_too_few_views_is_not_scored_against(tmp_path):
    (address,) = addresses(1)
    with daemon("receive", "--listen", address, "--reference", "scene", *PATIENT) as receiver:
        summary_of("send", *VIEWS, "--frames", 10, "--to", address, "--write-sdp", tmp_path / "views.sdp")
        received = receiver.summary()
    assert (received["pictures"]["intact"], received["psnr_y"]) == (10, None)
    assert sum("the stream has 3 view(s) and --reference 1" in line for line in receiver.log) == 1
    assert "a=rtpmap:99 H264/90000" in (tmp_path / "views.sdp").read_text()


def test_the_command_has_a_column_for_each_view():
    done = mendcast("multiview", "scene", "--size", "96x64", "--frames", 5, "--conceal", "onesad")
    assert done.returncode == 0, done.stderr
    assert "view 0 (I)" in done.stdout
    assert "view 2 (P, damaged)" in done.stdout
    assert [line.split()[0] for line in done.stdout.splitlines()[2:]] == ["undamaged", "onesad", "kb/s"]


def test_the_dashboard_shows_any_view():
    [port] = free_ports(1)
    with (
        chromium() as browser,
        daemon("demo", *VIEWS, *PATIENT, "--no-browser", "--dashboard", port),
        dashboard(browser, port) as page,
    ):
        expect(page.locator("#camera-0")).to_have_attribute("aria-pressed", "true")
        page.keyboard.press("p")
        page.keyboard.press("2")
        expect(page.locator("#camera-2")).to_have_attribute("aria-pressed", "true")
        seen = page.evaluate(LOOK_AT_VIEWS, [0, 1, 2, 0])
        assert seen[0] == seen[3]
        assert len({one[0] for one in seen}) == len({one[1] for one in seen}) == 3
        assert all(one[2].endswith(" dB") for one in seen)
        assert page.locator("#source").get_attribute("style").endswith("176 / 144;")


def test_an_interrupted_sender_finishes_its_gop():
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        sink.settimeout(TIMEOUT)
        with daemon(
            "send", *VIEWS, "--gop", 16, "--loop", "--to", sink.getsockname()[1], "--rtcp-mux"
        ) as sender:
            frames = set()
            while 16 not in frames:
                packet = Packet.parse(sink.recv(2048))
                frames.add(packet and packet.info and packet.info.frame)
            assert sender.summary(INTERRUPT)["frames"] % 16 == 1


@pytest.mark.parametrize("stream", [("views:scene",), ("scene", "--codec", "h264-own", "--gop", 4)])
def test_the_demos_receiver_is_ready_for_the_stream_before_it_begins(stream):
    # With no time to spare, any wait for the decoder is reported.
    done = mendcast("demo", *stream, "--size", "qcif", "--frames", 9, "--headless", "--deadline", "1ms")
    assert done.returncode == 0
    assert "made ready" not in done.stderr
