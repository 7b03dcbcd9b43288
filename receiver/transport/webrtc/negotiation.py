"""Reading a WebRTC offer and writing its answer (RFC 9429 section 5.3.1, as RFC 9725 section 4.4 narrows it)."""

import re
import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from aiortc import RTCDtlsParameters, RTCRtpCodecParameters

from receiver.transport.webrtc.library import HOST_PRIORITY, IceCredentials, sdp
from shared.codecs.records import CODECS
from shared.errors import MendcastError, UsageError
from shared.rtp.sdp import SessionDescription, parse_tracks
from shared.settings.values import Address

SEND_TIME_URI = "http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time"
_MID_URI = "urn:ietf:params:rtp-hdrext:sdes:mid"
REMB = "goog-remb"
#: Not transport-cc: a browser that is promised it and gets none stays at its lowest rate.
_FEEDBACK = ("nack", "nack pli", REMB)
_HASHES = ("sha-256", "sha-384", "sha-512")
#: RFC 8839 section 5.4, with the characters of URL-safe base64 that some clients use.
_ICE_TEXT = re.compile(r"[\w+/=-]{4,256}", re.ASCII)
_CANDIDATE_LINE = re.compile(r"^a=candidate:.*\n?", re.MULTILINE)


class UnacceptableOfferError(MendcastError):
    """It is well formed, and asks for what we cannot do."""


def standard_codecs() -> list[str]:
    """Those that others can send us."""
    return [name for name, codec in CODECS.items() if codec.syntax]


@dataclass(frozen=True)
class Agreement:
    """What we take of an offer."""

    ice: IceCredentials
    dtls: RTCDtlsParameters
    #: With one codec and its RTX, and the feedback that both ends know.
    video: SessionDescription
    audio_types: frozenset[int]
    #: The ID of the header extension with each packet's send time, if there is one.
    send_time_id: int | None
    #: The offer's sections, each with only what was accepted.
    sections: Sequence[sdp.MediaDescription]
    #: The MIDs of the sections that share a transport.
    bundle: Sequence[str]
    has_simulcast: bool

    @property
    def codec(self) -> str:
        return next(iter(self.video.formats.values())).codec

    @property
    def is_dtls_server(self) -> bool:
        return self.dtls.role != "server"


def _encoding(codec: RTCRtpCodecParameters) -> str:
    return codec.mimeType.partition("/")[2]


def _number(codec: RTCRtpCodecParameters) -> int:
    assert codec.payloadType is not None
    return codec.payloadType


def _feedback_of(codec: RTCRtpCodecParameters) -> list[str]:
    offered = {" ".join(filter(None, (one.type, one.parameter))) for one in codec.rtcpFeedback}
    return [kind for kind in _FEEDBACK if kind in offered]


def _parse(text: str) -> sdp.SessionDescription:
    try:
        # We never use its candidates, so a strange one does no harm.
        offer = sdp.SessionDescription.parse(_CANDIDATE_LINE.sub("", text))
    except ValueError as error:
        raise UsageError(f"the offer is not valid SDP: {str(error)[:200]}") from None
    if not text.startswith("v=0") or not offer.media:
        raise UsageError("the offer is not SDP: it needs v=0 and an m= line")
    return offer


def _check_sections(sections: Sequence[sdp.MediaDescription], bundled: Collection[str]) -> None:
    if sorted(section.kind for section in sections) not in (["video"], ["audio", "video"]):
        kinds = ", ".join(section.kind[:20] for section in sections[:8])
        raise UnacceptableOfferError(f"send one video track and at most one audio track, not: {kinds}")
    for section in sections:
        if section.direction in ("recvonly", "inactive"):
            raise UnacceptableOfferError(
                f"the {section.kind} is {section.direction}, but WHIP only takes media in"
            )
        if "SAVP" not in section.profile:
            raise UnacceptableOfferError(f"the {section.kind} is not DTLS-SRTP (UDP/TLS/RTP/SAVPF)")
        if len(set(map(_number, section.rtp.codecs))) < len(section.rtp.codecs):
            raise UsageError(f"the {section.kind} has two a=rtpmap lines for one payload type")
        if not section.rtp.codecs and section.kind == "audio":
            raise UnacceptableOfferError("the audio has no a=rtpmap")
        if len(sections) > 1 and section.rtp.muxId not in bundled:
            raise UnacceptableOfferError("audio and video must share one transport (a=group:BUNDLE)")


def _tagged(sections: Sequence[sdp.MediaDescription], bundle: Sequence[str]) -> sdp.MediaDescription:
    """The section whose transport the others use (RFC 9143 section 7.2.1)."""
    return next((section for section in sections if section.rtp.muxId in bundle[:1]), sections[0])


def _credentials(ufrag: str | None, password: str | None) -> IceCredentials:
    if not (ufrag and password and _ICE_TEXT.fullmatch(ufrag) and _ICE_TEXT.fullmatch(password)):
        raise UsageError("a=ice-ufrag or a=ice-pwd is missing or malformed")
    return IceCredentials(ufrag, password)


def _accept_video(
    section: sdp.MediaDescription, track: SessionDescription, codecs: Collection[str]
) -> SessionDescription:
    """Keep the first of the section's codecs that is among `codecs`, with its RTX, and describe what is kept."""
    usable = {number for number, known in track.formats.items() if known.codec in codecs}
    chosen = next((codec for codec in section.rtp.codecs if codec.payloadType in usable), None)
    if chosen is None:
        offered = ", ".join(dict.fromkeys(_encoding(codec)[:20] for codec in section.rtp.codecs[:40]))
        raise UnacceptableOfferError(f"send {' or '.join(codecs)}: the offer has {offered or 'no codec'}")
    number = _number(chosen)
    rtx = [codec for codec in section.rtp.codecs if track.rtx_types.get(_number(codec)) == number][:1]
    section.rtp.codecs = [chosen, *rtx]
    return replace(
        track,
        formats={number: track.formats[number]},
        rtx_types={_number(codec): number for codec in rtx},
        red_types=frozenset(),
        fec_types=frozenset(),
        has_free_timing=True,
        feedback=frozenset(_feedback_of(chosen)),
    )


def read_offer(text: str, codecs: Collection[str]) -> Agreement:
    """A malformed offer raises `UsageError`."""
    offer = _parse(text)
    grouped = next((group.items for group in offer.group if group.semantic == "BUNDLE"), [])
    mids = {section.rtp.muxId for section in offer.media}
    bundle = [str(mid) for mid in grouped if mid in mids]
    _check_sections(offer.media, bundle)
    tagged = _tagged(offer.media, bundle)
    assert tagged.ice is not None
    ice = _credentials(tagged.ice.usernameFragment, tagged.ice.password)
    if tagged.dtls is None or not any(one.algorithm.lower() in _HASHES for one in tagged.dtls.fingerprints):
        raise UsageError(f"the offer needs a=setup, and an a=fingerprint of {', '.join(_HASHES)}")
    if tagged.ice.iceLite:
        raise UnacceptableOfferError("a WHIP client must use full ICE, not a=ice-lite")
    if not tagged.rtcp_mux:
        raise UnacceptableOfferError("RTCP must share RTP's port (a=rtcp-mux)")
    track = next((one for one in parse_tracks(text) if one.media == "video"), SessionDescription())
    sections = {section.kind: section for section in offer.media}
    video = _accept_video(sections["video"], track, codecs)
    audio = sections["audio"].rtp.codecs if "audio" in sections else []
    del audio[1:]
    for section in offer.media:
        wanted = (_MID_URI, SEND_TIME_URI) if section.kind == "video" else (_MID_URI,)
        section.extmap = [extension for extension in section.extmap if extension.uri in wanted]
    return Agreement(
        ice,
        tagged.dtls,
        video,
        frozenset(map(_number, audio)) - video.formats.keys(),
        next((one.id for one in sections["video"].extmap if one.uri == SEND_TIME_URI), None),
        offer.media,
        bundle,
        has_simulcast="\na=simulcast:" in text,
    )


def read_fragment(text: str) -> IceCredentials | None:
    """The credentials in a PATCH's SDP fragment (RFC 8840), if it has any."""
    lines = text.splitlines()
    if not lines or not all(re.match("[a-z]=|$", line) for line in lines):
        raise UsageError("the body is not an SDP fragment")
    found = dict(line[2:].strip().partition(":")[::2] for line in lines if line.startswith("a=ice-"))
    ufrag, password = found.get("ice-ufrag"), found.get("ice-pwd")
    return None if ufrag is None and password is None else _credentials(ufrag, password)


def _media_line(section: sdp.MediaDescription) -> str:
    types = " ".join(str(codec.payloadType) for codec in section.rtp.codecs)
    return f"m={section.kind} 9 {section.profile} {types}"


def _mid_lines(section: sdp.MediaDescription) -> list[str]:
    return [f"a=mid:{section.rtp.muxId}"] if section.rtp.muxId else []


def _group_lines(agreement: Agreement) -> list[str]:
    return [f"a=group:BUNDLE {' '.join(agreement.bundle)}"] if agreement.bundle else []


def _ice_lines(ice: IceCredentials, candidates: Sequence[Address]) -> list[str]:
    return [
        f"a=ice-ufrag:{ice.ufrag}",
        f"a=ice-pwd:{ice.password}",
        *(
            f"a=candidate:{index + 1} 1 udp {HOST_PRIORITY - (index << 8)} {host} {port} typ host"
            for index, (host, port) in enumerate(candidates)
        ),
        "a=end-of-candidates",
    ]


def _codec_lines(codec: RTCRtpCodecParameters, *, is_video: bool) -> list[str]:
    number, channels = codec.payloadType, f"/{codec.channels}" if (codec.channels or 1) > 1 else ""
    # The sprop parameters describe what their author sends.
    parameters = {name: value for name, value in codec.parameters.items() if not name.startswith("sprop-")}
    return [
        f"a=rtpmap:{number} {_encoding(codec)}/{codec.clockRate}{channels}",
        *([f"a=fmtp:{number} {sdp.parameters_to_sdp(parameters)}"] if parameters else []),
        *(f"a=rtcp-fb:{number} {kind}" for kind in _feedback_of(codec) if is_video),
    ]


def _text(lines: Sequence[str]) -> str:
    return "".join(f"{line}\r\n" for line in lines)


def write_answer(
    agreement: Agreement, ice: IceCredentials, fingerprint: str, candidates: Sequence[Address]
) -> str:
    lines = ["v=0", f"o=- {secrets.randbits(62)} 1 IN IP4 0.0.0.0", "s=-", "t=0 0", *_group_lines(agreement)]
    for section in agreement.sections:
        lines += [_media_line(section), "c=IN IP4 0.0.0.0", *_mid_lines(section)]
        lines += ["a=recvonly", "a=rtcp-mux", "a=rtcp-mux-only", *_ice_lines(ice, candidates)]
        lines += [
            f"a=fingerprint:{fingerprint}",
            f"a=setup:{'passive' if agreement.is_dtls_server else 'active'}",
        ]
        lines += [f"a=extmap:{extension.id} {extension.uri}" for extension in section.extmap]
        for codec in section.rtp.codecs:
            lines += _codec_lines(codec, is_video=section.kind == "video")
    return _text(lines)


def write_fragment(agreement: Agreement, ice: IceCredentials, candidates: Sequence[Address]) -> str:
    """The answer to an ICE restart."""
    tagged = _tagged(agreement.sections, agreement.bundle)
    return _text(
        [*_group_lines(agreement), _media_line(tagged), *_mid_lines(tagged), *_ice_lines(ice, candidates)]
    )
