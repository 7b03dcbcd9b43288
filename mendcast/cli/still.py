"""The `still` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mendcast.cli.display import Figures, aligned, print_summary, progress
from mendcast.cli.options import (
    Json,
    given,
    text_option,
    with_settings,
)
from mendcast.experiments.still.settings import StillSettings

_HEADINGS = ("packing", "PSNR (dB)", "undamaged", "bits/pixel", "stages", "first moves", "blocks given up")


def _row(name: str, figures: Figures) -> list[str]:
    margin = figures["psnr_y_margin_95"]
    return [
        name,
        f"{figures['psnr_y']:.2f}" + (f" +/- {margin:.2f}" if margin else ""),
        f"{figures['psnr_y_undamaged']:.2f}",
        f"{figures['bpp']:.3f}",
        *(
            "-" if figures[count] is None else str(figures[count])
            for count in ("stages", "first_stage_moves")
        ),
        f"{figures['blocks_given_up']:.1f}",
    ]


def _describe(summary: Figures) -> str:
    rows = [list(_HEADINGS), *(_row(name, figures) for name, figures in summary["packings"].items())]
    lines = [
        f"{summary['size']} {'colour' if summary['colour'] else 'grey'}; blocks: {summary['blocks']}, "
        f"trials: {summary['trials']}, bit errors a trial: {summary['bit_errors']:g}",
        *aligned(rows),
    ]
    lines += [
        f"{name} lost its header, and so the whole image, in {figures['headers_lost']} of the trials"
        for name, figures in summary["packings"].items()
        if figures["headers_lost"]
    ]
    return "\n".join([*lines, f"pictures: {summary['picture']}"])


@with_settings(StillSettings)
def still(
    image: Annotated[
        str, typer.Argument(metavar="IMAGE", help="A PNG, JPEG, BMP, PGM, TIFF or similar file.")
    ],
    output: Annotated[
        str | None,
        text_option("FILE", "Write the pictures side by side to this PNG. By default NAME-still.png, here."),
    ] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Send a JPEG-style image through bit errors, and compare packings.

    mendcast still photo.png --packing all --bpp 1 --ber 3e-4
    """
    settings = StillSettings.parse(given(options))
    from mendcast.experiments.still.comparison import compare

    with progress("trials", settings.trials * len(settings.packing)) as advance:
        summary = compare(image, output or f"{Path(image).stem}-still.png", settings, advance)
    print_summary(summary, json, _describe)
