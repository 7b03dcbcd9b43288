"""The page in a real browser, on a real demo."""

import shlex
import signal
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from mendcast.demo.ports import free_ports
from tests.browser import chromium, dashboard, pixels, wait_for_figure, wait_for_moving_video
from tests.live import addresses, ask, daemon, mendcast, summary_of
from tests.support import program

#: Many small packets steady the loss figures, and a long deadline keeps a busy machine from adding to them.
OPTIONS = ("--size", "qcif", "--mtu", "200", "--deadline", "5s", "--conceal", "tcon")
DEFAULTS = {
    "channel": {"loss": None, "burst": None, "delay": None, "jitter": None, "keep_order": None},
    "receiver": {"conceal": "tcon"},
    "sender": {"codec": "h263", "scheme": "sequential", "qp": None, "bitrate": None, "protect": "none"},
}


def change(port, name, **values):
    return ask(port, f"{name}/settings", **values)


def wait_for_more_packets(page):
    wait_for_figure(page, "packets-received", f"x > {int(page.text_content('#packets-received')) + 50}")


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def port(browser):
    [chosen] = free_ports(1)
    with daemon("demo", "--no-browser", "--dashboard", chosen, *OPTIONS):
        yield chosen


@pytest.fixture
def page(browser, port):
    for name, values in DEFAULTS.items():
        change(port, name, **values)
    change(port, "baseline", conceal="none")
    with dashboard(browser, port) as opened:
        expect(opened.locator("#frame")).to_contain_text("frame")
        expect(opened.get_by_label("Codec")).to_be_enabled()
        yield opened


def test_loss_costs_quality_and_a_concealer_wins_it_back(page):
    page.get_by_label("Concealer").select_option("none")
    expect(page.locator("#concealed select")).to_have_value("none")
    wait_for_figure(page, "loss_reported", "x === 0")
    clean = wait_for_figure(page, "psnr_concealed", "x > 28")

    slider = page.get_by_role("slider", name="Packet loss")
    box = slider.bounding_box()
    slider.drag_to(
        slider, source_position={"x": 8, "y": 10}, target_position={"x": box["width"] * 0.4, "y": 10}
    )
    wait_for_figure(page, "loss_applied", "x > 10")
    wait_for_figure(page, "loss_reported", "x > 10")
    damaged = wait_for_figure(page, "psnr_concealed", f"x < {clean - 12}")

    page.get_by_label("Concealer").select_option("tcon")
    # The middle pane shows that it is the concealer, and not luck with the losses.
    wait_for_figure(page, "psnr_concealed", f"x > {damaged + 5} && x > 5 + +psnr_baseline.textContent")


def test_pause_zoom_and_overlay_work_by_keyboard(page, port):
    wait_for_moving_video(page)
    change(port, "channel", loss="50%")
    # Pause, in the page's own time, on a frame that has damage to mark.
    page.wait_for_function(
        """() => {
            document.getElementById("pause").click();
            if (frame.textContent.endsWith("damaged")) return true;
            document.getElementById("pause").click();
        }"""
    )
    seen = [pixels(page, "concealed")]
    wait_for_more_packets(page)
    assert pixels(page, "concealed") == seen[0]
    page.locator("#pictures").focus()
    for key in ("o", "+", "ArrowLeft"):
        page.keyboard.press(key)
        seen.append(pixels(page, "concealed"))
    assert len(set(seen)) == 4
    for key in "-o":
        page.keyboard.press(key)
    assert pixels(page, "concealed") == seen[0]
    page.keyboard.press("p")
    wait_for_moving_video(page)


def test_zoomed_pixels_are_not_blended(page):
    for key in "p++":
        page.keyboard.press(key)
    runs = page.evaluate(
        """() => {
            const canvas = document.querySelector("#source canvas");
            const row = new Uint32Array(canvas.getContext("2d").getImageData(0, 200, canvas.width, 1).data.buffer);
            return row.filter((pixel, x) => pixel !== row[x - 1]).length;
        }"""
    )
    assert 10 < runs <= 176 / 4 + 1


def test_dropping_a_burst_loses_ten_packets(page):
    wait_for_figure(page, "loss_applied", "x === 0")
    lost = wait_for_figure(page, "packets-lost", "x >= 0")
    # A sender report that overtakes a picture makes the count too high for a moment.
    for _ in range(3):
        wait_for_more_packets(page)
        lost = min(lost, int(page.text_content("#packets-lost")))
    page.get_by_role("button", name="Drop the next burst").click()
    wait_for_figure(page, "packets-lost", f"x >= {lost + 10}")


def test_the_command_shown_repeats_the_settings(page, port):
    page.get_by_role("button", name="Mobile").click()
    page.locator("#channel summary").click()
    page.get_by_label("keep-order").check()
    page.get_by_label("Concealer").select_option("copy")
    expect(page.locator("#command")).to_contain_text("--keep-order")
    expect(page.locator("#command")).to_contain_text("--conceal copy")
    expect(page.get_by_role("button", name="Mobile")).to_have_attribute("aria-pressed", "true")
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    _, *arguments = shlex.split(page.evaluate("() => navigator.clipboard.readText()"))
    running = {key: value for name in DEFAULTS for key, value in change(port, name).items()}
    repeated = summary_of(*arguments, "--headless", "--frames", 1)["settings"]
    assert repeated == {"input": "scene", **running, "frames": "1"}


def test_a_fixed_quantizer_gives_way_to_the_rate_slider(page, port):
    change(port, "sender", qp=8)
    expect(page.get_by_label("Bit rate, typed")).to_have_attribute("placeholder", "QP 8")
    page.get_by_role("slider", name="Bit rate").press("Home")
    expect(page.locator("#command")).to_contain_text("--bitrate 32k")
    assert change(port, "sender")["qp"] is None


def test_a_refusal_is_shown_as_text_and_the_control_goes_back(page, port):
    page.get_by_label("Delay, typed").fill("<b>soon</b>")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("--delay: '<b>soon</b>' is not a time")
    expect(page.get_by_label("Delay, typed")).to_have_value("0ms")
    assert "copy" not in page.get_by_label("Codec").locator("option").all_text_contents()
    change(port, "sender", scheme="rfc2429")
    page.get_by_label("Codec").select_option("h264")
    expect(page.get_by_role("alert")).to_contain_text("is for H.263")
    expect(page.get_by_label("Codec")).to_have_value("h263")


def test_a_slow_change_shows_as_pending(page):
    held = []
    page.route("**/receiver/settings", lambda route: held.append(route))
    page.get_by_label("Concealer").select_option("copy")
    expect(page.locator("#pending")).to_contain_text("Applying conceal copy")
    wait_for_moving_video(page)
    expect(page.get_by_label("Concealer")).to_have_value("copy")
    held[0].continue_()
    expect(page.locator("#pending")).to_be_empty()
    expect(page.locator("#concealed select")).to_have_value("copy")


def test_protection_shows_its_decisions(page, port):
    expect(page.locator("#protection")).to_be_hidden()
    change(port, "channel", loss="10%")
    page.get_by_label("Protection", exact=True).select_option("auto")
    expect(page.locator("#decisions li").first).to_be_visible()
    wait_for_figure(page, "packets-recovered", "x > 0")


@pytest.mark.skipif(
    sys.platform != "linux", reason="only Linux's endpoint times arrivals in a stopped process"
)
@pytest.mark.parametrize("udp_endpoint", ["linux"], indirect=True)
def test_the_page_and_the_summary_blame_the_machine_for_a_stall(browser, udp_endpoint):
    [listen], [port] = addresses(1), free_ports(1)
    receive = ("receive", "--listen", listen, "--dashboard", port, "--codec", "h263", "--deadline", "1s")
    with (
        daemon(*receive, "--conceal", "tcon") as receiver,
        daemon("send", "scene", "--size", "qcif", "--loop", "--to", listen),
        dashboard(browser, port) as page,
    ):
        wait_for_figure(page, "packets-received", "x > 30")
        receiver.process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        receiver.process.send_signal(signal.SIGCONT)
        expect(page.locator("#status")).to_contain_text(
            "frames miss the deadline. The channel is not the cause."
        )
        expect(page.locator("#status")).to_be_empty()
        wait_for_more_packets(page)
        summary = receiver.summary()
    assert summary["overload"]["late"] >= 15
    assert any("the machine was too slow, not because of the channel" in one for one in summary["notices"])


def test_the_page_follows_daemons_that_come_and_go(browser, tmp_path):
    clip = tmp_path / "<img src=x> it's.y4m"
    assert mendcast("simulate", "scene", "--size", "qcif", "--frames", 60, "--output", clip).returncode == 0
    [listen], (port, api) = addresses(1), free_ports(2)
    receive = ("receive", "--listen", listen, "--reference", clip, "--deadline", "5s", "--dashboard", port)
    receive += ("--codec", "h263", "--conceal", "tcon")
    send = ("send", clip, "--loop", "--to", listen, "--api", api)
    with daemon(*receive, "--sender-api", api) as first, dashboard(browser, port) as page:
        expect(page.locator("#status")).to_have_text("Waiting for the sender…")
        for _ in range(2):
            with daemon(*send):
                wait_for_moving_video(page)
                expect(page.locator("#stream")).to_contain_text(clip.name)
                # Another source would be scored against the clip.
                expect(page.locator("#sources")).to_be_hidden()
                expect(page.locator("#command")).to_contain_text(shlex.quote(str(clip)))
            expect(page.locator("#status")).to_have_text("Waiting for the sender…")
        first.summary()
        expect(page.locator("#status")).to_contain_text("Reconnecting")
        with daemon(*receive), daemon(*send):
            wait_for_moving_video(page)
            expect(page.locator("#status")).to_be_empty()
            expect(page.locator("fieldset")).to_have_count(1)


def test_another_programs_stream_can_be_watched_without_a_source(browser):
    [listen], [port] = addresses(1), free_ports(1)
    source, url = ("-re", "-f", "lavfi", "-i", "testsrc2=size=qcif:rate=30"), f"rtp://{listen}"
    send = [program("ffmpeg"), "-nostdin", "-v", "error", *source, "-c:v", "h263", "-f", "rtp", url]
    receive = ("receive", "--listen", listen, "--codec", "h263", "--conceal", "tcon", "--dashboard", port)
    with daemon(*receive), dashboard(browser, port) as page, subprocess.Popen(send) as ffmpeg:
        try:
            wait_for_moving_video(page, ("baseline", "concealed"))
            expect(page.locator("#source")).to_be_hidden()
            expect(page.locator("footer")).to_be_hidden()
        finally:
            ffmpeg.kill()
