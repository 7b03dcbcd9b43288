"""The `whip` command."""

import ipaddress
import re
from typing import Annotated, Any

import typer

from channel.settings import ChannelSettings
from mendcast.cli.help import HTTP, NETWORK
from mendcast.cli.options import (
    AllowHost,
    Api,
    Capture,
    Csv,
    Dashboard,
    Duration,
    Json,
    NoBrowser,
    Output,
    Verbose,
    parse,
    parse_address,
    parse_duration,
    parse_if_given,
    parse_own,
    text_option,
    with_settings,
)
from mendcast.cli.requiring import Require, conclude
from mendcast.overwriting import refuse_overwriting
from mendcast.results import summary
from receiver.settings import ReceiverSettings
from shared.errors import UsageError
from shared.settings import values
from shared.settings.values import ADDRESS, Address

_DEFAULT_CLIP = "scene"


def _candidate(text: str, port: int) -> Address:
    try:
        return Address(str(ipaddress.ip_address(text.strip("[]"))), port)
    except ValueError:
        address = parse("--candidate", ADDRESS, text) if ":" in text else None
    if address is None or not re.fullmatch(r"[\d.]+|.*:.*", address.host):
        raise UsageError(f"--candidate: {text!r} is not an IP address, such as 192.0.2.7 or 192.0.2.7:8360")
    return address


def _origin(text: str) -> str:
    if not re.fullmatch(r"https?://[\w.:\[\]-]+/?", text):
        raise UsageError(f"--allow-origin: {text!r} is not an origin such as https://example.org")
    return text.lower().removesuffix("/")


@with_settings(ChannelSettings, ReceiverSettings)
def whip(
    input: Annotated[
        str | None,
        typer.Argument(
            metavar="[INPUT]", help="The clip that the page sends, and the reference for the scores."
        ),
    ] = None,
    listen: Annotated[
        str, text_option("[HOST:]PORT", "HTTP comes to this TCP port, and media to this UDP port.")
    ] = "8360",
    codec: Annotated[
        str | None, text_option("NAME", "Accept only this codec. By default the client chooses.")
    ] = None,
    size: Annotated[
        str | None, text_option("SIZE", "Scale the page's clip to this size, such as cif or 480p.")
    ] = None,
    max_bitrate: Annotated[
        str, text_option("RATE", "The highest rate estimate that is sent to the client.")
    ] = "2500k",
    candidate: Annotated[
        list[str] | None,
        text_option("IP[:PORT]", "Where clients reach our UDP port, behind NAT or in a container.", NETWORK),
    ] = None,
    no_browser: NoBrowser = False,
    dashboard: Dashboard = None,
    token: Annotated[
        str | None,
        text_option(
            "TEXT",
            "Require this bearer token. Also MENDCAST_TOKEN.",
            HTTP,
            envvar="MENDCAST_TOKEN",
            show_envvar=False,
        ),
    ] = None,
    allow_origin: Annotated[
        list[str] | None, text_option("URL", "Let this site's pages publish too.", HTTP)
    ] = None,
    allow_host: AllowHost = None,
    api: Api = None,
    channel_api: Annotated[
        str | None, text_option("PORT", "Serve the channel's HTTP API here, on loopback.", HTTP)
    ] = None,
    output: Output = None,
    csv: Csv = None,
    capture: Capture = None,
    duration: Duration = None,
    json: Json = False,
    require: Require = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Take WebRTC from a browser or OBS through a bad network, and measure it.

    It serves a WHIP endpoint, and a page that sends the camera or a clip to it.

    mendcast whip --loss 5% --delay 25ms
    mendcast whip clip.mp4 --size 480p --loss 5% --output seen.mp4
    """
    channel, settings = parse_own(ChannelSettings, options), parse_own(ReceiverSettings, options)
    address, seconds = parse("--listen", ADDRESS, listen), parse_duration(duration)
    api_address = parse_address("--api", api)
    page = parse_address("--dashboard", dashboard)
    channel_port = parse_if_given("--channel-api", values.integer(1, 65534), channel_api)
    ceiling = parse("--max-bitrate", values.BITRATE, max_bitrate)
    clip_size = parse_if_given("--size", values.SIZE_REQUEST, size)
    candidates = tuple(_candidate(text, address.port) for text in candidate or ())
    origins = [_origin(text) for text in allow_origin or ()]
    if token is not None and not re.fullmatch(r"[!-~]+", token):
        raise UsageError("--token: it must be printable ASCII, without spaces")
    refuse_overwriting([input], [output, csv, capture], channel)
    from mendcast.cli.serving import serve
    from mendcast.demo.browser import has_display
    from mendcast.demo.ports import LOOPBACK, free_ports
    from mendcast.references import open_reference
    from mendcast.whip.access import Access
    from mendcast.whip.run import WhipPlan, WhipService
    from receiver.transport.webrtc.negotiation import standard_codecs
    from receiver.webrtc_daemon import WebRtcDaemon
    from sender.sources import open_source
    from shared.video.description import Colour

    codecs = standard_codecs()
    if codec is not None:
        codecs = [parse("--codec", values.one_of(**dict.fromkeys(codecs, "")), codec)]
    reference = open_reference(input or _DEFAULT_CLIP)
    plan = WhipPlan(
        address,
        Address(LOOPBACK, free_ports(1)[0]),
        channel,
        Access((address.host, *(allow_host or ())), origins, token),
        open_source(input or _DEFAULT_CLIP, size=clip_size, step=2, colour=Colour()),
        input or _DEFAULT_CLIP,
        candidates,
        channel_port,
        page,
        has_display() and not no_browser,
    )
    daemon = WebRtcDaemon(
        settings,
        plan.receiver,
        codecs=codecs,
        max_bitrate=ceiling,
        reference=reference,
        scores_by_default=input is not None,
        output=output,
        csv=csv,
    )
    service = WhipService(daemon, plan)
    figures = serve(daemon, seconds, api_address, allow_host, service.running(), capture=capture)
    named = {"input": input, "listen": str(address), "codec": codec, "size": size, "max_bitrate": max_bitrate}
    texts = {**named, **channel.to_text(), **daemon.settings.to_text()}
    conclude(summary(texts, {**figures, "channel": service.channel_figures}), json, require)
