"""The commands that need no network: `simulate`, `encode` and `decode`."""

from typing import Annotated, Any

import typer

import mendcast
from mendcast.chain_settings import PARTS, ChainSettings
from mendcast.cli.display import progress
from mendcast.cli.options import (
    Capture,
    Csv,
    Duration,
    Input,
    Json,
    Output,
    Reference,
    Verbose,
    given,
    parse_duration,
    with_settings,
)
from mendcast.cli.requiring import Require, conclude
from mendcast.file_settings import DecodeSettings
from mendcast.overwriting import refuse_overwriting
from sender.settings import CodingSettings


@with_settings(*PARTS)
def simulate(
    input: Input,
    output: Output = None,
    csv: Csv = None,
    capture: Capture = None,
    duration: Duration = None,
    json: Json = False,
    require: Require = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Run sender, channel and receiver in virtual time.

    mendcast simulate scene --loss 5% --output seen.mp4
    mendcast simulate rtsp://camera/stream --codec copy --loss 5% --duration 20s
    mendcast simulate clip.mp4 --schedule outage.toml --require "psnr_y>30"
    """
    from mendcast.api import simulate_source
    from sender.feed import expected_frames, frames_within, open_for_sending, with_codec_for

    settings, seconds = ChainSettings.parse(with_codec_for(input, given(options))), parse_duration(duration)
    if seconds is None:
        settings.sender.check_ends()
    refuse_overwriting([input], [output, csv, capture], settings.channel)
    source = open_for_sending(input, settings.sender)
    settings = settings.changed({"frames": frames_within(seconds, source, settings.sender)})
    with progress("frames", expected_frames(source, settings.sender)) as advance:
        result = simulate_source(input, source, settings, output, csv, capture, advance)
    conclude(result.summary, json, require)


@with_settings(CodingSettings)
def encode(
    input: Input,
    output: Annotated[
        str,
        typer.Argument(
            metavar="OUTPUT", help="A raw stream (.263, .264, .265, .obu) or .mp4, .3gp, .avi, .webm, .ivf."
        ),
    ],
    json: Json = False,
    require: Require = None,
    **options: Any,
) -> None:
    """Encode a video into a file.

    mendcast encode clip.mp4 clip.264 --bitrate 400k
    """
    with progress("frames") as advance:
        result = mendcast.encode(input, output, on_progress=advance, **given(options))
    conclude(result.summary, json, require)


@with_settings(DecodeSettings)
def decode(
    input: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A raw stream, a container or a capture, damaged or not; - for standard input.",
        ),
    ],
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="The video to write: .y4m, .mp4 or .yuv.")],
    reference: Reference = None,
    csv: Csv = None,
    json: Json = False,
    require: Require = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Decode a file or a capture, and conceal its damage.

    mendcast decode damaged.264 repaired.mp4
    mendcast decode call.pcap call.mp4
    """
    with progress("frames") as advance:
        result = mendcast.decode(
            input, output, reference=reference, csv=csv, on_frame=advance, **given(options)
        )
    conclude(result.summary, json, require)
