"""Capture to display through GStreamer, over UDP on loopback. It prints each picture's milliseconds as JSON.

`benchmarks.latency` runs this under the system's Python, which has GStreamer's bindings:
`python3 gstreamer_chain.py CLIP.y4m TO-PORT LISTEN-PORT X264ENC-PROPERTIES`. It has no jitter buffer.
"""

import json
import sys
import time
from typing import Any

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402


def _times_at(pipeline: Any, element: str) -> list[float]:
    times: list[float] = []

    def note(*_: object) -> Any:
        times.append(time.perf_counter())
        return Gst.PadProbeReturn.OK

    pipeline.get_by_name(element).get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, note)
    return times


def main(clip: str, to: str, listen: str, x264: str) -> None:
    Gst.init(None)
    receiver = Gst.parse_launch(
        f"udpsrc address=127.0.0.1 port={listen} buffer-size=4000000"
        " caps=application/x-rtp,media=video,encoding-name=H264,clock-rate=90000"
        " ! rtph264depay ! video/x-h264,alignment=au ! avdec_h264 max-threads=1 name=display ! fakesink sync=false"
    )
    sender = Gst.parse_launch(
        f"filesrc location={clip} blocksize=4000000 ! y4mdec ! identity sync=true name=capture ! x264enc {x264}"
        f" ! rtph264pay mtu=1200 ! udpsink host=127.0.0.1 port={to} sync=false async=false"
    )
    captured, displayed = _times_at(sender, "capture"), _times_at(receiver, "display")
    for pipeline in (receiver, sender):
        pipeline.set_state(Gst.State.PLAYING)
    sender.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, Gst.MessageType.EOS | Gst.MessageType.ERROR)
    time.sleep(0.2)
    for pipeline in (sender, receiver):
        pipeline.set_state(Gst.State.NULL)
    print(json.dumps([1000 * (end - start) for start, end in zip(captured, displayed, strict=True)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
