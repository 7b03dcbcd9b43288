"""What a presenter does with the page: choosing rivals and sources, other views, saving, and schedules."""

import io
import zipfile

import av
import numpy as np
import pytest
from playwright.sync_api import expect

import mendcast
from channel.schedule import parse_schedule
from channel.settings import ChannelSettings
from mendcast.demo.ports import free_ports
from receiver.repair.conceal import CONCEALERS
from sender.sources.samples import installed_samples
from tests.browser import (
    chromium,
    dashboard,
    drop_file,
    pixels,
    rgb,
    show_dropped_video,
    shown,
    wait_for_colour,
    wait_for_figure,
    wait_for_moving_video,
)
from tests.live import ask, daemon, wait_until

PAUSE_ON_DAMAGE = """() => {
    document.getElementById("pause").click();
    const [left, right] = [...document.querySelectorAll("figcaption output")].map((one) => parseFloat(one.textContent));
    if (right > left + 5) return true;
    document.getElementById("pause").click();
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def port(browser):
    [chosen] = free_ports(1)
    with daemon(
        "demo", "--no-browser", "--dashboard", chosen, "--size", "qcif", "--mtu", 200, "--deadline", "5s"
    ):
        yield chosen


@pytest.fixture
def page(browser, port):
    with dashboard(browser, port) as opened:
        expect(opened.locator("#frame")).to_contain_text("frame")
        expect(opened.get_by_label("Codec")).to_be_enabled()
        yield opened
    ask(port, "channel/settings", loss=None, burst=None, delay=None, jitter=None)
    ask(port, "baseline/settings", conceal=None)
    ask(port, "receiver/settings", conceal=None)
    ask(port, "sender/settings", scheme=None)


def saved(page, name):
    with page.expect_download() as saving:
        page.get_by_role("button", name=name, exact=name == "Save").click()
    return saving.value.path().read_bytes()


def make_holes(page, port):
    page.get_by_role("button", name="None").click()
    ask(port, "channel/settings", loss="20%")


def pause_on_holes(page, port):
    make_holes(page, port)
    page.wait_for_function(PAUSE_ON_DAMAGE)


def sides_of_the_divider(picture):
    """The columns well left and well right of a divider at a quarter of the width."""
    columns = picture.shape[1]
    return np.s_[: columns // 5], np.s_[columns // 3 : columns - 2]


def pause_on_holes_at_both_sides(page):
    """Holes can miss a part of the picture, and there nobody could tell the methods apart."""

    def differ():
        page.wait_for_function(PAUSE_ON_DAMAGE)
        difference = np.abs(shown(page, "baseline") - shown(page, "concealed"))
        # Well above the 4 or so by which a screenshot differs from its canvas.
        if all(difference[:, part].mean() > 12 for part in sides_of_the_divider(difference)):
            return True
        page.locator("#pause").click()
        return False

    wait_until(differ, "holes on both sides")


def test_it_opens_with_ffmpeg_beside_mend_and_invites_some_loss(page, port):
    expect(page.locator("#baseline select")).to_have_value("ffmpeg")
    expect(page.locator("#concealed select")).to_have_value("mend")
    assert page.locator("#rivals button").count() == 3
    page.get_by_role("button", name="Lose 10%").click()
    expect(page.locator("#invitation")).to_be_hidden()
    wait_for_figure(page, "psnr_concealed", "x > 1 + +psnr_baseline.textContent")


def test_a_freeze_is_a_click_away(page, port):
    ask(port, "channel/settings", loss="20%")
    page.get_by_role("button", name="Freeze", exact=True).click()
    expect(page.locator("#baseline select")).to_have_value("freeze")
    wait_for_figure(page, "psnr_concealed", "x > 3 + +psnr_baseline.textContent")


def test_either_pane_takes_any_concealer(page, port):
    for pane in ("baseline", "concealed"):
        assert page.locator(f"#{pane} option").all_text_contents() == list(CONCEALERS)
    ask(port, "channel/settings", loss="20%")
    page.locator("#baseline select").select_option("mend")
    page.locator("#concealed select").select_option("none")
    wait_for_figure(page, "psnr_baseline", "x > 8 + +psnr_concealed.textContent")
    expect(page.get_by_label("Concealer")).to_have_value("none")


def test_ffmpegs_name_does_not_stand_for_our_pictures(page, port):
    ask(port, "sender/settings", scheme="subimage")
    expect(page.locator("#baseline .caveat")).to_have_text(
        "FFmpeg cannot decode this stream, so this is tcon."
    )
    expect(page.locator(".chart").first).to_contain_text("tcon")
    ask(port, "sender/settings", scheme="sequential")
    expect(page.locator("#baseline .caveat")).to_be_empty()


def test_the_wipe_shows_each_method_on_its_side_and_so_does_a_snapshot(page, port):
    make_holes(page, port)
    pause_on_holes_at_both_sides(page)
    page.keyboard.press("w")
    box = page.locator("#concealed canvas").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 30)
    page.mouse.up()
    assert int(page.input_value("#divider")) == pytest.approx(250, abs=10)
    left, right = shown(page, "baseline"), shown(page, "concealed")
    rows, sides = len(right), sides_of_the_divider(right)
    for seen in (rgb(page.locator("#pictures").screenshot()), rgb(saved(page, "Snapshot"))):
        for part, near, far in zip(sides, (left, right), (right, left), strict=True):
            errors = [np.abs(seen[: rows - 2, part] - one[: rows - 2, part]).mean() for one in (near, far)]
            assert errors[0] < errors[1]


def test_the_difference_is_brighter_where_the_picture_is_worse(page, port):
    pause_on_holes(page, port)
    before = pixels(page, "source"), pixels(page, "concealed")
    page.keyboard.press("e")
    assert shown(page, "concealed").mean() < min(shown(page, "baseline").mean(), 60)
    assert pixels(page, "source") == before[0]
    page.keyboard.press("e")
    assert pixels(page, "concealed") == before[1]


def test_full_screen_enlarges_the_pictures_and_keeps_the_loss_slider(page):
    width = page.locator("#concealed canvas").bounding_box()["width"]
    page.get_by_role("button", name="Full screen").click()
    expect(page.locator("aside")).to_be_hidden()
    expect(page.get_by_role("slider", name="Packet loss")).to_be_in_viewport()
    assert page.locator("#concealed canvas").bounding_box()["width"] > width
    page.keyboard.press("f")
    expect(page.locator("aside").get_by_role("slider", name="Packet loss")).to_be_visible()


def test_the_camera_is_sent_with_scores_and_latency_until_it_is_turned_off(page):
    page.get_by_role("button", name="Use my camera").click()
    # Chromium's fake camera shows a clock on green.
    wait_for_colour(page, lambda red, green, blue: green > 100 and red < 20 and blue < 20)
    wait_for_moving_video(page)
    wait_for_figure(page, "psnr_concealed", "x > 36")
    wait_for_figure(page, "encode", "x > 0")
    page.get_by_role("button", name="Use my camera").click()
    wait_for_colour(page, lambda red, green, blue: blue > 50)
    expect(page.get_by_role("alert", include_hidden=True)).to_be_empty()


def test_a_dropped_file_is_sent_until_another_source_is_chosen(page, tmp_path):
    drop_file(page, "notes.txt", b"no video")
    expect(page.get_by_role("alert")).to_contain_text("cannot play notes.txt")
    show_dropped_video(page, tmp_path / "red.webm")
    expect(page.locator("#source-menu option:checked")).to_have_text("red.webm")
    page.locator("#source-menu").select_option("input")
    wait_for_colour(page, lambda red, green, blue: blue > red)


@pytest.mark.skipif(not installed_samples(), reason="needs the samples extra")
def test_a_sample_is_chosen_from_the_menu_and_scored(page):
    page.locator("#source-menu").select_option("sample:carphone")
    expect(page.locator("#command")).to_contain_text("demo sample:carphone --size 176x144")
    wait_for_colour(page, lambda red, green, blue: abs(red - blue) < 15)
    wait_for_figure(page, "psnr_concealed", "x > 30")
    page.locator("#source-menu").select_option("input")
    expect(page.locator("#command")).to_contain_text("demo scene")


def test_the_last_half_minute_is_saved_as_a_report(page, port):
    make_holes(page, port)
    wait_for_figure(page, "psnr_baseline", "x < 18")
    with zipfile.ZipFile(io.BytesIO(saved(page, "Save the last 30 s"))) as files:
        text = files.read("index.html").decode()
        with av.open(io.BytesIO(files.read("comparison.mp4"))) as video:
            assert sum(frame.width == 3 * 352 + 8 for frame in video.decode(video=0)) > 5
    assert "of the same packets, “mend” has a mean luma PSNR" in text
    assert "dB above “none”" in text
    assert all(f">{title}<" in text for title in ("Quality", "Losses", "Latency", "The worst moments"))


def test_a_schedule_is_recorded_replayed_and_works_as_a_file(page, port, tmp_path):
    loss = page.get_by_label("Packet loss, typed")
    page.get_by_role("button", name="Record").click()
    page.get_by_role("button", name="Mobile").click()
    expect(loss).to_have_value("5%")
    with page.expect_response("**/actions/drop"):
        page.get_by_role("button", name="Drop the next burst").click()
    wait_for_figure(page, "loss_applied", "x > 0")
    page.get_by_role("button", name="Record").click()
    text = saved(page, "Save").decode()
    start, *later = parse_schedule(text, ChannelSettings()).changes
    assert (start.values["loss"], later[0].values["loss"], sum(one.drop for one in later)) == (0, 0.05, 10)

    page.get_by_role("button", name="Clean").click()
    expect(loss).to_have_value("0%")
    page.get_by_role("button", name="Replay").click()
    expect(loss).to_have_value("5%")
    page.get_by_role("button", name="Clean").click()
    expect(page.locator("#command")).not_to_contain_text("--loss")

    (tmp_path / "saved.toml").write_text(text)
    frames = round(30 * later[-1].at) + 30
    assert (
        mendcast.simulate("scene", size="qcif", frames=frames, schedule=tmp_path / "saved.toml").packets[
            "lost"
        ]
        >= 10
    )


def test_a_schedule_is_opened_and_stopped_and_a_bad_one_is_refused(page, tmp_path):
    (tmp_path / "bad.toml").write_text('[[change]]\nat = "1s"\nloss_pattern = "pattern.txt"')
    page.set_input_files("#schedule-file", tmp_path / "bad.toml")
    expect(page.get_by_role("alert")).to_contain_text("change 1: --loss-pattern cannot be changed")
    (tmp_path / "good.toml").write_text('repeat = "1h"\n[[change]]\nat = 0\ndelay = "70ms"', "utf-16")
    page.set_input_files("#schedule-file", tmp_path / "good.toml")
    expect(page.get_by_label("Delay, typed")).to_have_value("70ms")
    page.get_by_role("button", name="Stop 1/1").click()
    expect(page.get_by_label("Delay, typed")).to_have_value("0ms")


def test_a_shortcut_leaves_the_menu_that_has_the_focus_alone(page):
    page.get_by_label("Concealer").focus()
    page.keyboard.press("o")
    assert page.get_attribute("#overlay", "aria-pressed") == "true"
    assert page.get_by_label("Concealer").input_value() == "mend"


def test_the_source_and_the_packets_go_on_through_an_outage(page, port):
    ask(port, "channel/settings", loss="100%")
    expect(page.locator("#status")).to_have_text("No packets are arriving.")
    stopped, lost = pixels(page, "concealed"), wait_for_figure(page, "packets-lost", "x >= 0")
    wait_for_moving_video(page, ["source"])
    wait_for_figure(page, "packets-lost", f"x > {lost + 50}")
    wait_for_figure(page, "psnr_concealed", "x < 25")
    assert pixels(page, "concealed") == stopped
    red, green, _ = shown(page, "packets")[1, -3]
    assert red > 2 * green
    ask(port, "channel/settings", loss=0)
    wait_for_figure(page, "psnr_concealed", "x > 28")


@pytest.mark.parametrize(("width", "height"), [(1440, 900), (1024, 768), (390, 844)])
def test_the_captions_and_the_loss_slider_fit(page, port, width, height):
    page.set_viewport_size({"width": width, "height": height})
    pause_on_holes(page, port)
    page.evaluate("() => scrollTo(0, 0)")
    expect(page.get_by_role("slider", name="Packet loss")).to_be_in_viewport(ratio=1)
    for pane in ("source", "baseline", "concealed"):
        expect(page.locator(f"#{pane} canvas")).to_be_in_viewport(ratio=0.99)
    cut = """() => [...document.querySelectorAll("html, figcaption, figcaption > *, #stream")]
        .filter((one) => one.scrollWidth > one.clientWidth + 1).map((one) => one.outerHTML.slice(0, 80))"""
    assert page.evaluate(cut) == []
