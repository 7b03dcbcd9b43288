"""A real Chromium call and our own chain, in turn through the same channel at the same rate on the wire."""

import asyncio
import dataclasses
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

from mendcast.experiments.calls.call import FPS, CallRecord, Conditions, stamped_frames
from mendcast.experiments.calls.chromium import chromium_call, find_chromium
from mendcast.experiments.calls.own import own_call
from mendcast.experiments.calls.path import CallPath, check_not_bypassed
from mendcast.experiments.calls.scoring import score_call
from mendcast.experiments.report import Block, Heading, Note, Results, figures_table, table, timeline
from mendcast.experiments.runs.footage import Input, footage
from mendcast.experiments.runs.run import Call, Labels, Outcome, Run
from mendcast.experiments.studies.materials import Materials
from mendcast.experiments.studies.study import Study
from shared.settings.values import NAMED_SIZES
from shared.video.size import Size

_CHROMIUM, _OURS = "Chromium", "Mendcast"
#: Chromium's encoder is capped at this.
_BITRATE = 500_000
_STEP = "capacity step"
_WIDE, _NARROW = "1000k", "250k"
#: The share by which the two rates may differ, and that of the frames which the machine may delay.
_RATE_TOLERANCE, _DELAY_TOLERANCE = 0.05, 0.02
_NOT_COMPARABLE = (
    "The encoders differ: Chromium has OpenH264, and we have x264. The clean channel shows what that alone is worth.",
    "Chromium waits for a retransmission or a key frame, and shows no damaged picture. Our receiver conceals at "
    "its deadline of 150 ms. A late picture costs no PSNR here, so read PSNR together with latency and freezes.",
    "Latency ends at the decoder's output. Chromium's includes a jitter buffer that smooths playout, where we show "
    "each picture as soon as it is complete.",
    "Chromium's rate includes SRTP, ICE and probing, and we send in the clear. With H.264 it sends no FEC, which it "
    "may with VP8.",
    "The loss model and its seed are the same, but the packets differ, so the two do not lose the same pictures.",
    "At the capacity step each system chooses its own rate. Only the rate before the step is matched.",
)


def _lossy(loss: str, burst: int | None = None) -> dict[str, object]:
    return {"loss": loss, "return_loss": loss, "burst": burst, "return_burst": burst}


def _channels(duration: float) -> dict[tuple[str, int], Conditions]:
    """By name and round trip in milliseconds."""
    lossy = {"5 % loss": _lossy("5%"), "10 % in bursts of 3": _lossy("10%", 3)}
    step: dict[float, dict[str, object]] = {
        0.3 * duration: {"capacity": _NARROW},
        0.7 * duration: {"capacity": _WIDE},
    }
    return {
        ("clean", 50): Conditions(0.05),
        **{(name, trip): Conditions(trip / 1000, lossy[name]) for trip in (50, 200) for name in lossy},
        (_STEP, 50): Conditions(0.05, {"capacity": _WIDE}, step),
    }


def _both_calls(clip: Input, size: Size, conditions: Conditions) -> list[Outcome]:
    """Chromium's repairs come on top of its cap. So it goes first, and our sender is given the rate that it used."""
    frames = stamped_frames(footage(clip, size, Fraction(FPS)), conditions)

    def outcome(system: str, call: CallRecord, path: CallPath) -> Outcome:
        check_not_bypassed(system, call, path.offered, conditions.round_trip)
        scored = score_call(call, frames, conditions.measured_frames)
        more = {"wire_kbps": path.wire_kbps, "delayed": call.delayed_frames / len(frames)}
        return dataclasses.replace(scored, figures={**scored.figures, **more}, labels={"system": system})

    theirs, ours = CallPath(conditions), CallPath(conditions)
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        first = outcome(_CHROMIUM, asyncio.run(chromium_call(frames, theirs, _BITRATE, Path(folder))), theirs)
        bitrate = round(1000 * theirs.undisturbed_kbps)
        return [first, outcome(_OURS, asyncio.run(own_call(frames, ours, bitrate, Path(folder))), ours)]


def _runs(materials: Materials) -> Iterator[Run]:
    duration, trials = (5.0, 1) if materials.quick else (10.0, 3)
    size = NAMED_SIZES["cif"]
    clip = materials.clip("Foreman", size=size, frames=300, otherwise="scene")
    for trial in range(trials):
        for (name, trip), conditions in _channels(duration).items():
            if not materials.quick or (name, trip) in (("clean", 50), ("5 % loss", 200), (_STEP, 50)):
                labels: Labels = {"clip": clip.name, "channel": name, "round trip (ms)": trip, "trial": trial}
                conditions = dataclasses.replace(conditions, seed=trial + 1, duration=duration)
                yield Run(labels, Call(_both_calls, clip=clip.input, size=size, conditions=conditions))


def _cautions(results: Results) -> Iterator[Note]:
    if slow := sum((row.figures["delayed"] or 0) > _DELAY_TOLERANCE for row in results):
        text = (
            f"The machine was too slow for {slow} of {len(results)} calls, and has distorted their figures."
        )
        yield Note(f"{text} Run it again when idle, with a new --out.", warning=True)
    for (name, trip), group in results.by("channel", "round trip (ms)").items():
        theirs, ours = (group.where(system=system).estimate("wire_kbps") for system in (_CHROMIUM, _OURS))
        if name != _STEP and theirs and ours and abs(ours.mean / theirs.mean - 1) > _RATE_TOLERANCE:
            rates = f"Chromium sent {theirs.mean:.0f} kb/s, and our rate control chose {ours.mean:.0f}"
            yield Note(f"The rates are not equal for {name} at {trip} ms: {rates}.", warning=True)


def _report(results: Results) -> Iterator[Block]:
    yield from _cautions(results)
    yield Note(
        f"{results.labels('clip')[0]}, CIF at {FPS} Hz, in H.264. Chromium calls itself with its encoder capped at "
        f"{_BITRATE // 1000} kb/s. Our chain then runs with --protect auto at the rate that Chromium put on the wire. "
        "Losses hit both directions. In each call, the channel was found to have carried all packets both ways."
    )
    columns = {
        "wire_kbps": ("kb/s", 0),
        "psnr_y": ("PSNR (dB)", 1),
        "displayed": ("% shown", 0),
        "freezes": ("freezes", 1),
        "frozen_s": ("frozen (s)", 1),
        "latency_ms.p50": ("latency p50 (ms)", 0),
        "latency_ms.p99": ("p99 (ms)", 0),
    }
    rows = ("channel", "round trip (ms)")
    yield figures_table("Side by side", results, columns, rows=(*rows, "system"))
    yield table(
        "Luma PSNR less Chromium's (dB)", results, "psnr_y", rows=rows, columns="system", baseline=_CHROMIUM
    )
    yield table("Luma SSIM", results, "ssim_y", rows=rows, columns="system", digits=3)
    yield Heading("What is not comparable")
    yield from map(Note, _NOT_COMPARABLE)
    yield Heading("When the capacity falls")
    caption = f"The first trial. The link has {_WIDE}, and {_NARROW} from 30 to 70 % of the call."
    step = results.where(channel=_STEP)
    yield timeline(
        "Latency", step, "latency_ms", lines="system", x="latency_time", x_name="Time (s)", caption=caption
    )
    yield timeline("PSNR", step, "psnr_y", lines="system")


STUDY = Study(
    "A browser beside our chain",
    "Mendcast's own experiment",
    _runs,
    _report,
    is_live=True,
    check=find_chromium,
)
