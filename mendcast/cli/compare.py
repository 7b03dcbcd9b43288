"""The `compare` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mendcast.chain_settings import PARTS
from mendcast.cli.experiments import run_experiment
from mendcast.cli.options import (
    Json,
    given,
    parse_duration,
    parse_if_given,
    parse_own,
    text_option,
    with_settings,
)
from mendcast.cli.requiring import Require
from mendcast.experiments.runs.settings import RunnerSettings
from mendcast.file_settings import DecodeSettings
from shared.settings import values

_SEED_COUNT = values.integer(1, 1000)


@with_settings(*PARTS, DecodeSettings, RunnerSettings)
def compare(
    input: Annotated[
        str, typer.Argument(metavar="INPUT", help="A clip to send, or a damaged file or a capture to decode.")
    ],
    out: Annotated[str, text_option("DIR", "Where the video and the report go.")] = "results/compare",
    reference: Annotated[
        str | None, text_option("INPUT", "The source of a damaged file or a capture, for scores.")
    ] = None,
    duration: Annotated[
        str | None, text_option("TIME", "How much of a clip to send. By default up to 10s.")
    ] = None,
    seeds: Annotated[
        str | None, text_option("N", "Send a clip this many times, for the intervals. By default 5.")
    ] = None,
    animation: Annotated[
        str | None, text_option("FILE", "Also write the first 10s as a .webp or a .gif.")
    ] = None,
    no_source: Annotated[
        bool, typer.Option("--no-source", help="Leave the source out of the pictures.")
    ] = False,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Decode a coded file, even if it seems undamaged.")
    ] = False,
    json: Json = False,
    require: Require = None,
    **options: Any,
) -> None:
    """Set methods side by side, in a video and a report.

    By default it compares FFmpeg's concealment with mend. Any setting may list several values, with commas.

    mendcast compare scene --loss 5% --out results/scene
    mendcast compare clip.mp4 --loss 10% --delay 25ms --protect none,auto
    mendcast compare call.pcap
    """
    runner = parse_own(RunnerSettings, options)
    settings = {name: value for name, value in given(options).items() if name not in runner.options()}
    seconds, count = parse_duration(duration), parse_if_given("--seeds", _SEED_COUNT, seeds)
    from mendcast.experiments.compare.experiment import ComparisonRequest, comparison

    request = ComparisonRequest(
        input, settings, Path(out), reference, seconds, count, animation, not no_source, as_is
    )
    run_experiment(comparison(request), request.folder, runner, json, require)
