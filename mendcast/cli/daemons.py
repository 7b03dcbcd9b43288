"""The commands that run one daemon: `send`, `channel` and `receive`."""

from typing import TYPE_CHECKING, Annotated, Any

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
    Input,
    Json,
    Listen,
    Output,
    Reference,
    To,
    Verbose,
    given,
    parse,
    parse_address,
    parse_duration,
    parse_if_given,
    parse_own,
    text_option,
    with_settings,
)
from mendcast.cli.requiring import Require, conclude
from mendcast.file_settings import StampRowSettings
from mendcast.overwriting import refuse_overwriting
from mendcast.results import summary
from receiver.settings import ReceiverSettings
from sender.settings import SenderSettings
from shared.codecs.records import CODECS
from shared.errors import UsageError
from shared.notices import notice
from shared.settings.values import ADDRESS, Address, one_of

if TYPE_CHECKING:
    from shared.rtp.sdp import SessionDescription


def _address_option(help: str) -> Any:
    return text_option("HOST:PORT", help, NETWORK)


RtcpTo = Annotated[
    str | None, _address_option("Where RTCP goes, for a peer that takes it on a port of its own.")
]
RtcpListen = Annotated[
    str | None, _address_option("Where RTCP comes in, for a peer that sends it to a fixed port.")
]


def _read_sdp(path: str, address: Address | None) -> "SessionDescription":
    from shared.rtp.sdp import read_sdp

    description = read_sdp(path, address and address.port)
    for note in description.notes:
        notice(note)
    return description


def _described_rtcp(description: "SessionDescription", rtp: Address, option: str) -> Address | None:
    """The SDP's `a=rtcp`, which goes with its RTP port (RFC 3605), and so not with another that the user gave."""
    rtcp, described = description.rtcp_address, description.address
    if rtcp is None:
        return None
    if described is None or described.port != rtp.port:
        notice(f"The SDP's a=rtcp was ignored, since its video is not on port {rtp.port}. See {option}.")
        return None
    return rtcp._replace(host=rtp.host) if rtcp.host == described.host else rtcp


def _other_apis(dashboard: Address | None, **texts: str | None) -> dict[str, Address]:
    apis = {name: parse(f"--{name}-api", ADDRESS, text) for name, text in texts.items() if text is not None}
    if apis and dashboard is None:
        raise UsageError(f"--{next(iter(apis))}-api is for the dashboard: give --dashboard too")
    return apis


@with_settings(SenderSettings)
def send(
    input: Input,
    to: Annotated[str | None, _address_option("Where RTP goes. By default, the SDP's address.")] = None,
    sdp: Annotated[
        str | None, text_option("FILE", "The receiver's description, for its RTP and RTCP addresses.")
    ] = None,
    write_sdp: Annotated[str | None, text_option("FILE", "Describe the stream for players.")] = None,
    rtcp_mux: Annotated[bool, typer.Option("--rtcp-mux", help="Send RTCP to the same port as RTP.")] = False,
    rtcp_to: RtcpTo = None,
    rtcp_listen: RtcpListen = None,
    paused: Annotated[
        bool, typer.Option("--paused", help="Get ready, then wait for the API's start action.")
    ] = False,
    capture: Capture = None,
    duration: Duration = None,
    api: Api = None,
    allow_host: AllowHost = None,
    json: Json = False,
    require: Require = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Encode a video and send it as RTP, in real time.

    mendcast send clip.mp4 --to 5004 --loop
    """
    from sender.feed import with_codec_for

    address, rtcp_address = parse_address("--to", to), parse_address("--rtcp-to", rtcp_to)
    rtcp_input = parse_address("--rtcp-listen", rtcp_listen)
    if to is None and sdp is None:
        raise UsageError("give --to HOST:PORT, or an --sdp that has the address")
    if rtcp_mux and rtcp_to is not None:
        raise UsageError("--rtcp-mux sends RTCP to the port of --to, so it cannot go with --rtcp-to")
    settings = SenderSettings.parse(with_codec_for(input, given(options)))
    seconds, api_address = parse_duration(duration), parse_address("--api", api)
    if paused and api is None:
        raise UsageError("--paused needs --api, through which to start")
    refuse_overwriting([input, sdp], [write_sdp, capture])
    description = None if sdp is None else _read_sdp(sdp, address)
    address = address or (description.address if description else None)
    if address is None:
        raise UsageError(f"{sdp} has no port: give --to HOST:PORT")
    if rtcp_address is None and (rtcp_mux or (description and description.rtcp_mux)):
        rtcp_address = address
    elif rtcp_address is None and description is not None:
        rtcp_address = _described_rtcp(description, address, "--rtcp-to")
    from mendcast.cli.serving import serve
    from sender.daemon import SenderDaemon

    daemon = SenderDaemon(
        settings,
        input,
        address,
        duration=seconds,
        paused=paused,
        rtcp_to=rtcp_address,
        rtcp_listen=rtcp_input,
        sdp=write_sdp,
    )
    if description is not None:
        daemon.check_against(description)
    figures = serve(daemon, None, api_address, allow_host, capture=capture)
    conclude(
        summary({"input": input, "to": str(address), **daemon.settings.to_text()}, figures), json, require
    )


@with_settings(ChannelSettings)
def channel(
    listen: Listen,
    to: To,
    rtcp_listen: RtcpListen = None,
    rtcp_to: RtcpTo = None,
    return_listen: Annotated[
        str | None, _address_option("Where the receiver's RTCP comes in, if it sends to a fixed port.")
    ] = None,
    return_to: Annotated[
        str | None,
        _address_option("Where the receiver's RTCP goes, if the sender takes it on a port of its own."),
    ] = None,
    capture: Capture = None,
    duration: Duration = None,
    api: Api = None,
    allow_host: AllowHost = None,
    json: Json = False,
    require: Require = None,
    **options: Any,
) -> None:
    """Forward RTP and RTCP through loss, bit errors, delay and a bottleneck.

    mendcast channel --listen 5004 --to 5006 --loss 5% --delay 25ms
    """
    settings = ChannelSettings.parse(given(options))
    source, target = parse("--listen", ADDRESS, listen), parse("--to", ADDRESS, to)
    refuse_overwriting([], [capture], settings)
    from channel.daemon import ChannelDaemon
    from mendcast.cli.serving import serve

    daemon = ChannelDaemon(
        settings,
        source,
        target,
        rtcp_listen=parse_address("--rtcp-listen", rtcp_listen),
        rtcp_to=parse_address("--rtcp-to", rtcp_to),
        return_listen=parse_address("--return-listen", return_listen),
        return_to=parse_address("--return-to", return_to),
    )
    figures = serve(
        daemon, parse_duration(duration), parse_address("--api", api), allow_host, capture=capture
    )
    conclude(
        summary({"listen": str(source), "to": str(target), **daemon.settings.to_text()}, figures),
        json,
        require,
    )


@with_settings(ReceiverSettings, StampRowSettings)
def receive(
    listen: Annotated[
        str | None, text_option("HOST:PORT", "Where RTP comes in. By default, the SDP's address.")
    ] = None,
    codec: Annotated[
        str | None, text_option("NAME", "What another sender sends. By default it is guessed.")
    ] = None,
    sdp: Annotated[str | None, text_option("FILE", "Another sender's description.")] = None,
    rtcp_listen: RtcpListen = None,
    rtcp_to: RtcpTo = None,
    reference: Reference = None,
    reference_feed: Annotated[
        str | None,
        text_option("[HOST:]PORT", "Score against what the sender coded, which its --api here gives."),
    ] = None,
    output: Output = None,
    csv: Csv = None,
    capture: Capture = None,
    duration: Duration = None,
    dashboard: Dashboard = None,
    sender_api: Annotated[
        str | None, text_option("[HOST:]PORT", "The sender's --api, for the dashboard.", HTTP)
    ] = None,
    channel_api: Annotated[
        str | None, text_option("[HOST:]PORT", "The channel's --api, for the dashboard.", HTTP)
    ] = None,
    api: Api = None,
    allow_host: AllowHost = None,
    json: Json = False,
    require: Require = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Receive RTP, decode it, conceal the damage and measure the result.

    mendcast receive --listen 5006 --reference clip.mp4 --output seen.mp4
    """
    settings, scoring = parse_own(ReceiverSettings, options), parse_own(StampRowSettings, options)
    seconds, api_address = parse_duration(duration), parse_address("--api", api)
    codec = parse_if_given("--codec", one_of(**{name: one.summary for name, one in CODECS.items()}), codec)
    if codec is not None and (reason := CODECS[codec].why_ffmpeg_decodes):
        settings.check_suits_ffmpeg(reason)
    page = parse_address("--dashboard", dashboard)
    apis = _other_apis(page, sender=sender_api, channel=channel_api)
    if listen is None and sdp is None:
        raise UsageError("give --listen HOST:PORT, or an --sdp that has the address")
    refuse_overwriting([sdp, reference], [output, csv, capture])
    from mendcast.cli.serving import serve
    from mendcast.references import open_reference
    from receiver.daemon import ReceiverDaemon
    from receiver.measure.fed_reference import FedReference

    address, rtcp_input = parse_address("--listen", listen), parse_address("--rtcp-listen", rtcp_listen)
    description = None if sdp is None else _read_sdp(sdp, address)
    address = address or (description.address if description else None)
    if address is None:
        raise UsageError(f"{sdp} has no port: give --listen HOST:PORT")
    if rtcp_input is None and description is not None:
        rtcp_input = _described_rtcp(description, address, "--rtcp-listen and --rtcp-to")
    stored, feed_address = open_reference(reference), parse_address("--reference-feed", reference_feed)
    feed = None if feed_address is None else FedReference(feed_address, stored)
    daemon = ReceiverDaemon(
        settings,
        address,
        description=description,
        codec=codec,
        reference=feed or stored,
        stamp_rows=scoring.stamp_rows,
        output=output,
        csv=csv,
        rtcp_listen=rtcp_input,
        rtcp_to=parse_address("--rtcp-to", rtcp_to),
    )
    if feed is not None:
        daemon.resources.enter_context(feed.following())
    beside = None
    if page is not None:
        from mendcast.dashboard.hosting import DashboardPlan, hosting

        beside = hosting(daemon, DashboardPlan(page, apis, allow_host or (), reference, feed))
    figures = serve(daemon, seconds, api_address, allow_host, beside, capture=capture)
    named = {
        "listen": str(address),
        "codec": codec,
        "sdp": sdp,
        "reference": reference,
        "reference_feed": reference_feed,
        **scoring.to_text(),
    }
    conclude(summary({**named, **daemon.settings.to_text()}, figures), json, require)
