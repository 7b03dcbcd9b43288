"""The commands that measure another video system: `stamp` and `score`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

import mendcast
from mendcast.cli.display import progress
from mendcast.cli.options import (
    Csv,
    Input,
    Json,
    given,
    text_option,
    with_settings,
)
from mendcast.cli.requiring import Require, conclude
from mendcast.file_settings import ScoreSettings, StampSettings
from shared.notices import counted


@with_settings(StampSettings)
def stamp(
    input: Input,
    output: Annotated[
        str,
        typer.Argument(
            metavar="OUTPUT", help="The video to write, such as .y4m or .mkv, or - for Y4M into a pipe."
        ),
    ],
    live: Annotated[
        bool | None,
        typer.Option(
            "--live/--no-live",
            show_default=False,
            help="Write in real time, with the time in each stamp. The default for a pipe.",
        ),
    ] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Put a code into each frame, to measure another system by.

    Stamps survive coding and scaling. They tell `score`, `receive` and `decode` which frame a picture shows, and
    live ones when it was captured. Pipe those into a sender, such as `ffmpeg -i -`, to measure its latency.

    mendcast stamp clip.mp4 stamped.y4m
    mendcast stamp clip.mp4 - --loop
    """
    with progress("frames") as advance:
        result = mendcast.stamp(input, output, live=live, on_progress=advance, **given(options))
    conclude(result.summary, json, None)


def _describe_score(figures: Mapping[str, Any]) -> str:
    vmaf = "" if figures["vmaf"] is None else f", VMAF {figures['vmaf']:.2f}"
    recorded = [f"{figures[name]} {name}" for name in ("repeated", "unpaired") if figures[name]]
    recorded += [f"{figures['stamps']['read']} stamps read"] if "stamps" in figures else []
    lines = {
        "recorded": ", ".join([counted(figures["recorded"], "picture"), *recorded]),
        "frames": f"{figures['frames']}, from {figures['first_frame']} to {figures['last_frame']} of the reference:"
        f" {figures['skipped']} skipped",
        "viewer": f"PSNR {figures['psnr_y']:.2f} dB, SSIM {figures['ssim_y']:.4f} (luma){vmaf}",
        "paired": f"PSNR {figures['psnr_y_paired']:.2f} dB, SSIM {figures['ssim_y_paired']:.4f} (luma)",
        "freezes": f"{figures['freezes']}"
        + (f", {figures['frozen_s']:.2f} s in all" if figures["freezes"] else ""),
    }
    return "\n".join(f"{label:8} {text}" for label, text in lines.items())


@with_settings(ScoreSettings)
def score(
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The video that went into a system.")],
    recording: Annotated[
        str, typer.Argument(metavar="RECORDING", help="What came out of it, in any format.")
    ],
    output: Annotated[
        str | None, text_option("FILE", "Write the picture seen in place of each frame.")
    ] = None,
    csv: Csv = None,
    json: Json = False,
    require: Require = None,
    **options: Any,
) -> None:
    """Score any system's recorded output against its source.

    Pictures are paired with frames by their content or their stamps, so the recording may start late, skip,
    repeat, be scaled, or claim a wrong rate. "viewer" scores each source frame by the picture that stood in its
    place. "paired" scores each recorded picture against the frame that it shows.

    mendcast score clip.mp4 recorded.webm
    mendcast score clip.mp4 recorded.mkv --vmaf --csv frames.csv --require "psnr_y>32"
    """
    with progress("pictures paired and scored") as advance:
        result = mendcast.score(
            reference, recording, output, csv=csv, on_progress=advance, on_frame=advance, **given(options)
        )
    conclude(result.summary, json, require, as_text=_describe_score)
