"""Chromium publishes from our page. On a slow machine it sends fewer frames, so all waits are for counts."""

import csv
import statistics
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from shared.video.picture import Picture
from shared.video.stamp import Stamp, stamped
from tests.browser import chromium
from tests.live import TIMEOUT, addresses, ask, daemon, port_of, wait_until


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@contextmanager
def whip_page(browser, *arguments):
    [address], errors = addresses(1), []
    with (
        daemon("whip", "--listen", address, "--no-browser", *arguments) as running,
        browser.new_context() as context,
    ):
        context.set_default_timeout(TIMEOUT * 1000)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"http://{address}")
        yield page, running, lambda: ask(port_of(address), "statistics")
        assert not errors


@pytest.mark.parametrize("codec", ["H264", "VP8"])
def test_chromium_publishes_through_5_percent_loss_and_is_scored(browser, codec, tmp_path):
    rows = tmp_path / "frames.csv"
    channel = ("--loss", "5%", "--delay", "25ms", "--deadline", "1s", "--effort", "full")
    with whip_page(browser, "--size", "320x180", "--csv", rows, *channel) as (page, running, figures):
        page.select_option("#codec", codec)
        page.click("#send-clip")

        def is_enough():
            now = figures()
            return (
                now["stamps"]["timed"] > 90 and now["packets"]["recovered"] > 3 if "stamps" in now else False
            )

        wait_until(is_enough, "pictures", running.process)
        expect(page.locator("#figures dd").first).to_contain_text("dB")
        page.wait_for_selector("#received[data-frame]")
        page.click("#stop")
        running.wait_for("A publisher has left.")
        summary = running.summary()
    assert summary["codec"] == codec.lower()
    assert summary["scored"] > 0.9 * summary["frames"]
    # Against a frame that is one off, even the scene itself has only about 28 dB.
    assert summary["psnr_y_paired"] > 29
    assert (
        statistics.median(float(row["psnr_y"]) for row in csv.DictReader(rows.open()) if row["psnr_y"]) > 29
    )
    assert min(summary["latency_ms"]["p50"], summary["round_trip_ms"] / 2) >= 25
    assert summary["webrtc"]["rembs"] > 0
    routes = summary["channel"]["routes"]
    assert routes["media"]["lost"] >= summary["packets"]["lost"] > 0
    assert routes["media"]["forwarded"] >= summary["packets"]["received"]
    assert routes["return"]["forwarded"] >= summary["webrtc"]["nacks"] > 0


def test_the_camera_has_a_latency_and_no_score_and_a_reload_or_a_second_tab_takes_over(browser):
    with whip_page(browser) as (page, running, figures):

        def send_camera(page, publishers):
            page.click("#send-camera")
            wait_until(lambda: figures()["webrtc"]["connected"] == publishers, "the connection")
            timed = figures().get("stamps", {}).get("timed", 0)
            wait_until(lambda: figures().get("stamps", {}).get("timed", 0) > timed + 10, "stamped pictures")

        send_camera(page, 1)
        page.reload()
        send_camera(page, 2)
        other = page.context.new_page()
        other.goto(page.url)
        send_camera(other, 3)
        expect(page.locator("#status")).to_contain_text("another publisher has taken over")
        summary = running.summary()
    assert (summary["psnr_y"], summary["latency_ms"]["p50"] > 0) == (None, True)


def test_the_page_asks_for_the_token_and_draws_the_stamp_that_python_does(browser):
    with whip_page(browser, "--token", "secret", "--size", "qcif") as (page, *_):
        page.fill("#token", "secret")
        page.press("#token", "Enter")
        page.click("#send-clip")
        expect(page.locator("#status")).to_contain_text("Sending scene")
        script = """async ([frame, time]) => {
            const samples = new Uint8Array(176 * 144 * 1.5).fill(77);
            (await import("/static/stamp.js")).stampSamples(samples, 176, 144, frame, time);
            return [...samples];
        }"""
        drawn = bytes(page.evaluate(script, [2**20 + 12345, 1_700_000_123_456]))
    plain = Picture.from_i420(np.full(len(drawn), 77, np.uint8), 176, 144)
    assert drawn == stamped(plain, Stamp.of(2**20 + 12345, 1_700_000_123.456)).to_i420()
