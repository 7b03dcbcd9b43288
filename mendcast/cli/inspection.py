"""The `inspect` command."""

import json as json_text
import logging
import shlex
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mendcast.cli.display import describe_losses
from mendcast.cli.options import (
    Json,
    parse_if_given,
    text_option,
)
from mendcast.file_settings import STREAM
from mendcast.overwriting import refuse_overwriting
from mendcast.results import FORMAT
from shared.errors import MendcastError
from shared.io.files import replacing

if TYPE_CHECKING:
    from mendcast.captures.survey import Survey


def _title(stream: dict[str, Any]) -> str:
    title = f"stream {stream['stream']}: {stream['content']}"
    if stream["repairs"]:
        return f"{title} for stream {stream['repairs']}"
    title += f", continuing stream {stream['continues']}" if stream["continues"] else ""
    return title if stream["codec"] else f"{title} (not decodable)"


def _lines(stream: dict[str, Any]) -> list[str]:
    way = stream["transport"].upper() + (
        f" through {', '.join(stream['wrappings'])}" if stream["wrappings"] else ""
    )
    rtp = f", SSRC {stream['ssrc']}, payload type {stream['payload_type']}" if stream["ssrc"] else ""
    duration = "" if stream["duration_s"] is None else f" in {stream['duration_s']:.2f} s"
    rate = "" if stream["wire_kbps"] is None else f" at {stream['wire_kbps']:.1f} kb/s"
    return [
        _title(stream),
        f"  {stream['source']} -> {stream['destination']} over {way}{rtp}",
        f"  {stream['packets']['received']} packets{duration}{rate}",
        *(
            f"  {other['packets']} of them with payload type {other['payload_type']}: {other['content']}"
            for other in stream["other_payload_types"]
        ),
        f"  {describe_losses(stream)}",
    ]


def _heading(survey: "Survey") -> str:
    rtp = sum(stream.ssrc is not None for stream in survey.streams)
    bare = f", {len(survey.streams) - rtp} without RTP" if rtp < len(survey.streams) else ""
    return f"{survey.file.frames} packets, {rtp} RTP stream{'s' * (rtp != 1)}{bare}"


def _save_pattern(survey: "Survey", wanted: str | None, path: str) -> None:
    from mendcast.captures.streams import CapturedRtpStream

    chosen = survey.choose(wanted, must_decode=False)
    if not isinstance(chosen, CapturedRtpStream):
        raise MendcastError(f"stream {survey.number_of(chosen)} has no RTP, so its losses are unknown")
    with replacing(path) as file:
        file.write(chosen.losses.pattern())
    logging.getLogger("mendcast").info(
        "Saved the losses of stream %d. Replay them with --loss-pattern %s --loss-symbol 1.",
        survey.number_of(chosen),
        shlex.quote(path),
    )


def inspect(
    capture: Annotated[str, typer.Argument(metavar="CAPTURE", help="A pcap, pcapng or rtpdump file, or -.")],
    stream: Annotated[
        str | None, typer.Option(metavar=STREAM.metavar, help="Only this stream, by its number or SSRC.")
    ] = None,
    save_pattern: Annotated[
        str | None,
        text_option("FILE", "Save the losses of --stream, or of the largest video, for --loss-pattern."),
    ] = None,
    sdp: Annotated[
        str | None, text_option("FILE", "The streams' description, if the capture lacks it.")
    ] = None,
    json: Json = False,
) -> None:
    """List the streams in a capture, with their loss, bursts and jitter.

    mendcast inspect call.pcap
    """
    wanted = parse_if_given("--stream", STREAM, stream)
    refuse_overwriting([capture, sdp], [save_pattern])
    from mendcast.captures.survey import Survey
    from shared.io.spooling import as_file

    with as_file(capture) as path:
        survey = Survey(path, sdp)
        listed = survey.streams if wanted is None else [survey.choose(wanted, must_decode=False)]
        if save_pattern is not None:
            _save_pattern(survey, wanted, save_pattern)
        streams = [survey.describe(one) for one in listed]
    if json:
        found = {
            "capture": capture,
            "packets": survey.file.frames,
            "streams": streams,
            "left_out": dict(survey.left_out.most_common()),
            "notes": survey.notes(),
        }
        print(json_text.dumps({"format": FORMAT, **found}))
        return
    print(_heading(survey))
    for one in streams:
        print(*_lines(one), sep="\n")
    for note in survey.notes():
        print(f"It has {note}.")
