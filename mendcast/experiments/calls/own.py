"""A call by our own sender and receiver, as processes."""

import asyncio
import csv
from collections.abc import Sequence
from pathlib import Path

from mendcast.demo.child import running
from mendcast.demo.ports import LOOPBACK, free_ports
from mendcast.experiments.calls.call import FPS, CallRecord, Displayed, Traffic
from mendcast.experiments.calls.path import CallPath, ask
from sender.sources import open_source
from shared.video.picture import Picture


async def own_call(frames: Sequence[Picture], path: CallPath, bitrate: int, folder: Path) -> CallRecord:
    clip, output, table = folder / "sent.yuv", folder / "shown.y4m", folder / "frames.csv"
    clip.write_bytes(b"".join(picture.to_i420() for picture in frames))
    [port] = free_ports(1)
    sending = [f"--to={LOOPBACK}:{path.port}", f"--size={frames[0].width}x{frames[0].height}", f"--fps={FPS}"]
    sending += [
        "--codec=h264",
        "--protect=auto",
        f"--bitrate={round(bitrate / 1000)}k",
        "--paused",
        "--",
        str(clip),
    ]
    receiving = [f"--listen={LOOPBACK}:{port}", "--codec=h264", f"--output={output}", f"--csv={table}"]
    async with (
        running("receiver", "receive", *receiving) as receiver,
        running("sender", "send", *sending) as sender,
        path.to(port),
    ):
        await receiver.wait_until_ready()
        await sender.wait_until_ready()
        await path.impair()
        await ask(sender, "POST", "/actions/start")
        await path.follow()
        await sender.outcome
        await asyncio.sleep(path.conditions.round_trip)
        back = (await ask(receiver, "GET", "/statistics"))["reports_sent"]
    sent, received = sender.outcome.result(), receiver.outcome.result()
    with table.open(newline="") as file:
        rows = list(csv.DictReader(file))
    pictures = open_source(str(output)).pictures() if rows else ()
    displayed = []
    for row, picture in zip(rows, pictures, strict=True):
        if row["state"] != "repeated":
            frame = int(row["frame"])
            latency = float(row["latency_ms"]) / 1000 if row["latency_ms"] else None
            displayed.append(Displayed(frame, picture.y, latency and frame / FPS + latency, latency))
    round_trip, overload = received["round_trip_ms"], received["overload"]
    return CallRecord(
        displayed,
        Traffic(sent["packets"]["sent"], back),
        round_trip and round_trip / 1000,
        max(overload[name] for name in ("late", "dropped", "reduced_effort")),
    )
