"""One measure for both systems: what the viewer had for each source frame."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from mendcast.experiments.calls.call import FPS, CallRecord
from mendcast.experiments.runs.run import Outcome
from receiver.measure.freezes import Freezes
from receiver.measure.quality import psnr, ssim
from shared.video.picture import GREY, Picture
from shared.video.stamp import stamp_rows

#: A plot of latency bridges gaps of up to twice this many frames.
_BRIDGED = 2


def _freezes(call: CallRecord, measured: range) -> dict[str, float]:
    """Of the gaps that end in the measured time, and of one that spans its end."""
    pictures = [(one.frame, one.time) for one in call.displayed if one.time is not None]
    if not pictures:
        return {"freezes": 1, "frozen_s": len(measured) / FPS}
    freezes, earlier = Freezes(), (0, 0.0)
    for frame, time in pictures:
        freezes.note_picture(time)
        if frame < measured.start:
            earlier = freezes.count, freezes.seconds
        if frame >= measured.stop:
            break
    else:
        freezes.note_picture(time + (measured.stop - frame) / FPS)
    return {"freezes": freezes.count - earlier[0], "frozen_s": freezes.seconds - earlier[1]}


def score_call(call: CallRecord, source: Sequence[Picture], measured: range) -> Outcome:
    """A frame that was never displayed is scored as the last one before it that was."""
    by_frame, top = {one.frame: one for one in call.displayed}, stamp_rows(source[0].height)
    screen, psnrs, ssims = np.full_like(source[0].y, GREY), [], []
    for frame in range(measured.stop):
        screen = by_frame[frame].luma if frame in by_frame else screen
        if frame in measured:
            psnrs.append(psnr(screen[top:], source[frame].y[top:]))
            ssims.append(ssim(screen[top:], source[frame].y[top:]))
    timed = {one.frame: 1000 * one.latency for one in call.displayed if one.latency is not None}
    known = [timed[frame] for frame in measured if frame in timed]
    figures = {
        "psnr_y": fmean(psnrs),
        "ssim_y": fmean(ssims),
        "displayed": 100 * len(known) / len(measured),
        **_freezes(call, measured),
        **{
            f"latency_ms.p{percent}": float(np.percentile(known, percent, method="inverted_cdf"))
            if known
            else None
            for percent in (50, 99)
        },
    }
    # A line needs two points in a row, so a call at half its frame rate would be drawn as nothing at all.
    drawn = [
        frame
        for frame in measured
        if frame in timed or not any(frame + step in timed for step in range(-_BRIDGED, _BRIDGED + 1))
    ]
    series: dict[str, Sequence[float | None]] = {
        "time": [frame / FPS for frame in measured],
        "psnr_y": psnrs,
        "latency_time": [frame / FPS for frame in drawn],
        "latency_ms": [timed.get(frame) for frame in drawn],
    }
    return Outcome(figures, series)
