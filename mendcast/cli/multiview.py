"""The `multiview` command."""

from typing import Annotated, Any

import typer

from mendcast.cli.display import Figures, aligned, print_summary, progress
from mendcast.cli.options import (
    Json,
    given,
    text_option,
    with_settings,
)
from mendcast.experiments.multiview.settings import MultiviewSettings


def _decibels(figures: Figures) -> str:
    margin = figures["psnr_y_margin_95"]
    return f"{figures['psnr_y']:.2f}" + (f" +/- {margin:.2f}" if margin and margin >= 0.005 else "")


def _describe(summary: Figures) -> str:
    views = summary["views"]
    rows = [
        [
            "luma PSNR (dB)",
            *(f"view {n} ({view['kind']}{', damaged' * view['damaged']})" for n, view in enumerate(views)),
        ],
        ["undamaged", *(f"{view['psnr_y_undamaged']:.2f}" for view in views)],
        *([name, *map(_decibels, figures["views"])] for name, figures in summary["concealers"].items()),
        ["kb/s", *(f"{view['kbps']:.1f}" for view in views)],
    ]
    heading = f"{summary['size']} at {summary['fps']:.4g} Hz; frames: {summary['frames']}, trials: {summary['trials']}"
    return "\n".join([heading, *aligned(rows)])


@with_settings(MultiviewSettings)
def multiview(
    views: Annotated[
        list[str],
        typer.Argument(
            metavar="VIEW...", help="Up to three videos, from left to right; or scene, for its three."
        ),
    ],
    output: Annotated[
        str | None,
        text_option(
            "FILE", "Write the first concealer's views side by side; or apart, if the name has {view} in it."
        ),
    ] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Code several views together, lose blocks or packets in some, and compare concealers.

    mendcast multiview scene --frames 37 --damage 1
    """
    settings = MultiviewSettings.parse(given(options))
    from mendcast.experiments.multiview.comparison import compare

    with progress("frames") as advance:
        summary = compare(views, output, settings, advance)
    print_summary(summary, json, _describe)
