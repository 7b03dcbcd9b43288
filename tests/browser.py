"""Driving the system's Chromium. Every wait is for a condition, with time to spare for a busy machine."""

import base64
import io
from contextlib import contextmanager

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from receiver.measure.output import open_output
from shared.video.images import from_rgb
from tests.live import TIMEOUT, wait_until
from tests.support import program

expect.set_options(timeout=TIMEOUT * 1000)
_DROP = """([name, data]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(data)], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
_FLAGS = [
    *("--disable-gpu", "--disable-background-networking", "--disable-component-update"),
    # Without it, a machine that has only loopback has no WebRTC.
    "--allow-loopback-in-peer-connection",
    *("--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"),
]


@contextmanager
def chromium():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


@contextmanager
def dashboard(browser, port):
    """An open page, whose scripts must raise no error."""
    permissions = ["clipboard-read", "clipboard-write"]
    with browser.new_context(viewport={"width": 1366, "height": 768}, permissions=permissions) as context:
        context.set_default_timeout(TIMEOUT * 1000)
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"http://127.0.0.1:{port}")
        yield page
        assert not errors


def wait_for_figure(page, name, condition):
    """Wait until a legend's number, as `x`, meets a condition, and give that number."""
    script = f"""() => {{
        const x = parseFloat(document.getElementById("{name}")?.textContent);
        return {condition} && [x];
    }}"""
    return page.wait_for_function(script, polling=100).json_value()[0]


def pixels(page, pane):
    return page.evaluate("pane => document.querySelector(`#${pane} canvas`).toDataURL()", pane)


def wait_for_moving_video(page, panes=("source", "baseline", "concealed")):
    """Until every pane has shown more pictures than could have been on their way."""
    seen = page.evaluate_handle("panes => new Map(panes.map((pane) => [pane, new Set()]))", list(panes))
    script = """seen => [...seen]
        .map(([pane, pictures]) => pictures.add(document.querySelector(`#${pane} canvas`).toDataURL()).size)
        .every((count) => count > 5)"""
    page.wait_for_function(script, arg=seen, polling=100)
    seen.dispose()


def rgb(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


def shown(page, pane):
    return rgb(base64.b64decode(pixels(page, pane).partition(",")[2]))


def wait_for_colour(page, is_right):
    for pane in ("source", "baseline", "concealed"):
        wait_until(lambda pane=pane: is_right(*np.median(shown(page, pane), (0, 1))), "the new source")


def drop_file(page, name, data):
    page.evaluate(_DROP, [name, list(data)])


def show_dropped_video(page, path):
    """Write a red video to `path`, drop it on the page, and wait until every pane shows it."""
    red = (200, 40, 30)
    with open_output(path, 30) as output:
        for _ in range(10):
            output.write(from_rgb(np.full((90, 160, 3), red, np.uint8)))
    drop_file(page, path.name, path.read_bytes())
    wait_for_colour(page, lambda *colour: np.abs(np.subtract(colour, red)).max() < 25)
