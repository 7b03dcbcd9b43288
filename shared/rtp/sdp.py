"""Reading and writing session descriptions (SDP, RFC 8866).

A description is only a hint, which the packets outrank. So the reader takes what it can from a faulty one,
and lists in `notes` what it ignored or guessed.
"""

import base64
import binascii
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from shared.codecs import h265, mpeg_video
from shared.codecs.coded import Unit
from shared.codecs.h264 import nal
from shared.errors import MendcastError, UsageError
from shared.io.files import FileName
from shared.io.text import read_text
from shared.rtp import frame_info, parity, retransmission, rfc7798
from shared.rtp.formats import BY_ENCODING, BY_PAYLOAD_TYPE, FIRST_DYNAMIC_TYPE, PayloadFormat
from shared.rtp.numbers import CLOCK_RATE
from shared.settings.values import Address, parse_frame_rate

_FEC_ENCODINGS = ("ULPFEC", "FLEXFEC", "FLEXFEC-03", "PARITYFEC", "X-ULPFECUC", "1D-INTERLEAVED-PARITYFEC")
_MEDIA_LINE = re.compile(r"m=\s*(\w+)\s+(\d{1,5})(?:/\d+)?\s+(\S+)(.*)", re.IGNORECASE | re.ASCII)
#: WebRTC writes the discard port where it has no address yet (RFC 8829 section 5.2.1).
_DISCARD_PORT = 9
_MAX_NOTES = 16
#: The fmtp parameters that list parameter sets (RFC 6184 8.1, RFC 7798 7.1): what each holds, and a test for that.
_SET_LISTS: dict[str, tuple[str, Callable[[bytes], bool]]] = {
    "sprop-parameter-sets": ("SPS or PPS", lambda unit: nal.unit_type(unit) in (nal.SPS, nal.PPS)),
    **dict.fromkeys(
        rfc7798.SPROP_NAMES.values(),
        ("parameter set", lambda unit: h265.unit_type(unit) in h265.PARAMETER_SETS),
    ),
}


@dataclass(frozen=True)
class SessionDescription:
    """What an SDP says of one track: an `m=` line and its attributes. Dictionaries go by payload type."""

    #: The payload types that we can decode.
    formats: dict[int, PayloadFormat] = field(default_factory=dict)
    #: H.264's and H.265's parameter sets, or MPEG-4's configuration, as units without start codes.
    parameter_sets: dict[int, tuple[Unit, ...]] = field(default_factory=dict)
    fps: Fraction | None = None
    #: Where RTP is sent. None if the port is 0, as in RTSP.
    address: Address | None = None
    #: From `a=rtcp` (RFC 3605). Without it, RTCP goes to the port after RTP's, unless `rtcp_mux` is set.
    rtcp_address: Address | None = None
    #: RTCP shares RTP's port (RFC 5761).
    rtcp_mux: bool = False
    #: For each RTX payload type (RFC 4588), the type that it retransmits: its `apt`.
    rtx_types: dict[int, int] = field(default_factory=dict)
    #: The `a=rtcp-fb` values that the sender has agreed to in an offer and answer, such as "nack pli".
    feedback: frozenset[str] = frozenset()
    #: Its timestamps follow a clock and not a frame rate, as WebRTC's do, so they may pause and bunch up.
    has_free_timing: bool = False
    #: Redundant encoding (RFC 2198).
    red_types: frozenset[int] = frozenset()
    #: ULPFEC (RFC 5109), FlexFEC (RFC 8627) and their like.
    fec_types: frozenset[int] = frozenset()
    #: H.264 in packetization-mode=2, which we cannot decode. These are not in `formats`.
    interleaved_types: frozenset[int] = frozenset()
    #: Every payload type of the track, with its name as the rtpmap spells it, or "" if it has none.
    encodings: dict[int, str] = field(default_factory=dict)
    clock_rates: dict[int, int] = field(default_factory=dict)
    #: From `a=ssrc` (RFC 5576).
    ssrcs: frozenset[int] = frozenset()
    #: From `a=ssrc-group`: for the SSRC of each RTX or FEC stream, that of the stream which it repairs.
    repaired_ssrcs: dict[int, int] = field(default_factory=dict)
    #: From `a=control`: the URL, or its end, by which RTSP sets the track up.
    control: str = ""
    #: "video", "audio" ...
    media: str = "video"
    #: The profile is SRTP's. The packets may have been decrypted since.
    says_encrypted: bool = False
    #: What was ignored or guessed, as sentences for the user.
    notes: tuple[str, ...] = ()

    def parameter_sets_of(self, payload_type: int) -> tuple[Unit, ...]:
        """A payload type that the description does not list gets the first sets that it has."""
        if payload_type in self.encodings or payload_type in self.parameter_sets:
            return self.parameter_sets.get(payload_type, ())
        return next(iter(self.parameter_sets.values()), ())


def _protection(payload_type: int, protect: str) -> tuple[list[int], list[str]]:
    """The repair streams' payload types, and the lines that declare them and the feedback that is answered."""
    uses = {"nack", "refresh", "fec"} if protect == "auto" else set(protect.split("+"))
    types, lines = [], []
    if "nack" in uses:
        types.append(payload_type + retransmission.PAYLOAD_TYPE_OFFSET)
        lines += [f"a=rtpmap:{types[-1]} rtx/{CLOCK_RATE}", f"a=fmtp:{types[-1]} apt={payload_type}"]
        lines.append(f"a=rtcp-fb:{payload_type} nack")
    if "refresh" in uses:
        lines += [f"a=rtcp-fb:{payload_type} {kind}" for kind in ("nack pli", "nack sli", "ccm fir")]
    if "fec" in uses:
        types.append(parity.PAYLOAD_TYPE)
        lines.append(f"a=rtpmap:{parity.PAYLOAD_TYPE} {parity.ENCODING}/{CLOCK_RATE}")
    return types, lines


def write_sdp(description: SessionDescription, *, protect: str = "none") -> str:
    assert description.address is not None
    host, port = description.address
    family = "IP6" if ":" in host else "IP4"
    repair_types, repair_lines = _protection(next(iter(description.formats)), protect)
    profile = "RTP/AVPF" if any(line.startswith("a=rtcp-fb") for line in repair_lines) else "RTP/AVP"
    lines = [
        "v=0",
        f"o=- 0 0 IN {family} {host}",
        "s=Mendcast",
        f"c=IN {family} {host}",
        "t=0 0",
        f"m=video {port} {profile} {' '.join(map(str, [*description.formats, *repair_types]))}",
        # FFmpeg goes by the last rtpmap, so the video's must follow these.
        *repair_lines,
    ]
    for payload_type, known in description.formats.items():
        lines.append(f"a=rtpmap:{payload_type} {known.encoding}/{CLOCK_RATE}")
        if parameters := known.parameters(description.parameter_sets.get(payload_type, ())):
            lines.append(f"a=fmtp:{payload_type} {';'.join(parameters)}")
    if description.fps:
        lines.append(f"a=framerate:{float(description.fps):.5g}")
    lines.append(f"a=extmap:{frame_info.FRAME_ID} {frame_info.FRAME_URI}")
    lines.append(f"a=extmap:{frame_info.LAYOUT_ID} {frame_info.LAYOUT_URI}")
    lines.append(f"a=extmap:{frame_info.DESCRIPTION_ID} {frame_info.DESCRIPTION_URI}")
    if description.rtcp_address is not None:
        rtcp_host, rtcp_port = description.rtcp_address
        lines.append(f"a=rtcp:{rtcp_port} IN {'IP6' if ':' in rtcp_host else 'IP4'} {rtcp_host}")
    if description.rtcp_mux:
        lines.append("a=rtcp-mux")
    return "".join(f"{line}\r\n" for line in lines)


def _attributes(text: str, name: str, value: str = "") -> Iterator[re.Match[str]]:
    """The `a=` lines of this name whose value begins with the pattern `value`."""
    pattern = rf"^a=[ \t]*{name}[ \t]*" + (rf":[ \t]*{value}" if value else "$")
    return re.finditer(pattern, text, re.MULTILINE | re.IGNORECASE | re.ASCII)


def _parameter(fmtp: str, name: str) -> str:
    found = re.search(rf"(?<![\w-]){name}\s*=\s*([^;]*)", fmtp, re.IGNORECASE)
    # Some senders put spaces where semicolons belong.
    return re.split(r"\s[\w-]+=[^=,\s]", found[1])[0].strip().strip("\"'") if found else ""


def _decode_base64(text: str) -> bytes:
    """Padding may be wrong, and the alphabet may be that for URLs. Empty if it is not base64."""
    digits = "".join(text.split()).rstrip("=")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), b"-_", validate=True)
    except (binascii.Error, ValueError):
        return b""


def _listed_sets(payload_type: int, fmtp: str, name: str, notes: list[str]) -> Iterator[Unit]:
    """Some cameras leave start codes in, and put several sets in one item."""
    expected, is_set = _SET_LISTS[name]
    for item in filter(str.strip, _parameter(fmtp, name).split(",")):
        data = _decode_base64(item)
        sets = [Unit(unit) for unit in nal.split_units([nal.START_CODE + data]) if is_set(unit)]
        if not sets:
            fault = f"no {expected}" if data else "not base64"
            notes.append(
                f"In the SDP, {item.strip()[:40]!r} in the {name} of payload type"
                f" {payload_type} is {fault}, and was ignored."
            )
        yield from sets


def _parameter_sets(payload_type: int, fmtp: str, notes: list[str]) -> tuple[Unit, ...]:
    """Each payload format has its own names for them."""
    if re.fullmatch(r"000001(?:[0-9a-f]{2})+", configuration := _parameter(fmtp, "config"), re.IGNORECASE):
        return tuple(mpeg_video.split_units(bytes.fromhex(configuration)))
    return tuple(unit for name in _SET_LISTS for unit in _listed_sets(payload_type, fmtp, name, notes))


class _Inherited(NamedTuple):
    """What a track takes from the lines before the first `m=` line, unless it has its own."""

    host: str = "127.0.0.1"
    fps: Fraction | None = None
    notes: tuple[str, ...] = ()

    def overridden_by(self, text: str) -> "_Inherited":
        found = re.search(r"^c=\s*IN\s+IP[46]\s+([^/\s]+)", text, re.MULTILINE | re.IGNORECASE)
        host = found[1] if found else self.host
        rate = next(_attributes(text, "(?:x-)?framerate", "(.*)"), None)
        if rate is None:
            return self._replace(host=host)
        try:
            return _Inherited(host, parse_frame_rate(rate[1]))
        except UsageError:
            note = f"The SDP's frame rate, {rate[1][:20]!r}, makes no sense and was ignored."
            return _Inherited(host, notes=(note,))


def _rtcp_address(section: str, host: str) -> Address | None:
    found = next(_attributes(section, "rtcp", r"(\d{1,5})\b(?: +IN +IP[46] +([^/\s]+))?"), None)
    if found is None or int(found[1]) == _DISCARD_PORT or not 0 < int(found[1]) <= 0xFFFF:
        return None
    return Address(found[2] or host, int(found[1]))


def _with_payload_types(track: SessionDescription, section: str, listed: list[int]) -> SessionDescription:
    """Add what the rtpmap and fmtp lines say. A type that the `m=` line forgot to list counts too."""
    notes = list(track.notes)
    rtpmaps = list(_attributes(section, "rtpmap", r"(\d{1,3})[ \t]+([\w.+-]{1,40})(?: */ *(\d{1,9}))?"))
    encodings = dict.fromkeys(listed, "") | {int(found[1]): found[2] for found in rtpmaps}
    fmtp_lines: dict[int, list[str]] = {}
    for found in _attributes(section, "fmtp", r"(\d{1,3})\b(.*)"):
        fmtp_lines.setdefault(int(found[1]), []).append(found[2])
        encodings.setdefault(int(found[1]), "")
    fmtps = {number: ";".join(lines) for number, lines in fmtp_lines.items()}

    def named(*names: str) -> frozenset[int]:
        return frozenset(number for number, name in encodings.items() if name.upper() in names)

    sets = {number: _parameter_sets(number, fmtp, notes) for number, fmtp in fmtps.items()}
    interleaved = frozenset(n for n, fmtp in fmtps.items() if _parameter(fmtp, "packetization-mode") == "2")
    for number, fmtp in fmtps.items():
        if _parameter(fmtp, "sprop-max-don-diff").strip("0"):
            notes.append(f"Payload type {number} has decoding order numbers, which Mendcast cannot read.")
    formats = {}
    for number, name in encodings.items():
        static = BY_PAYLOAD_TYPE.get(number) if number < FIRST_DYNAMIC_TYPE and not name else None
        if (known := BY_ENCODING.get(name.upper(), static)) and number not in interleaved:
            formats[number] = known
    rtx_types = {}
    for number in sorted(named("RTX")):
        if re.fullmatch(r"[0-9]{1,3}", original := _parameter(fmtps.get(number, ""), "apt")):
            rtx_types[number] = int(original)
        else:
            notes.append(f"The SDP does not say what payload type {number} retransmits: it has no apt.")
    if len(notes) > _MAX_NOTES + 1:
        notes[_MAX_NOTES:] = [f"The SDP has {len(notes) - _MAX_NOTES} more such faults."]
    return replace(
        track,
        formats=formats,
        parameter_sets={number: units for number, units in sets.items() if units},
        rtx_types=rtx_types,
        red_types=named("RED"),
        fec_types=named(*_FEC_ENCODINGS),
        interleaved_types=interleaved,
        encodings=encodings,
        clock_rates={int(found[1]): int(found[3]) for found in rtpmaps if int(found[3] or 0)},
        notes=tuple(notes),
    )


def _track(session: _Inherited, section: str) -> SessionDescription | None:
    line = _MEDIA_LINE.match(section)
    if line is None:
        return None
    (host, fps, notes), port = session.overridden_by(section), int(line[2])
    groups = _attributes(section, "ssrc-group", r"(?:FID|FEC|FEC-FR) +(\d{1,10}) +(\d{1,10})")
    track = SessionDescription(
        fps=fps,
        address=Address(host, port) if 0 < port < 0xFFFF else None,
        rtcp_address=_rtcp_address(section, host),
        rtcp_mux=any(_attributes(section, "rtcp-mux(?:-only)?")),
        ssrcs=frozenset(int(found[1]) for found in _attributes(section, "ssrc", r"(\d{1,10})")),
        repaired_ssrcs={int(found[2]): int(found[1]) for found in groups},
        control=next((found[1] for found in _attributes(section, "control", r"(\S+)")), ""),
        media=line[1].lower(),
        says_encrypted="SAVP" in line[3].upper(),
        notes=notes,
    )
    return _with_payload_types(track, section, [int(n) for n in re.findall(r"\b[0-9]{1,3}\b", line[4])])


def parse_tracks(text: str) -> list[SessionDescription]:
    """One for each `m=` line. No other line is required, not even `v=`."""
    lines = "\n".join(line.strip() for line in text.splitlines())
    session, *sections = re.split(r"^(?=m=)", lines, flags=re.MULTILINE | re.IGNORECASE)
    if not sections and any(_attributes(session, "(?:rtpmap|fmtp)", r"\d")):
        guess = SessionDescription(notes=("The SDP has no m= line, so it was taken to describe video.",))
        return [_with_payload_types(guess, session, [])]
    inherited = _Inherited().overridden_by(session)
    return [track for section in sections if (track := _track(inherited, section))]


def _offered(track: SessionDescription) -> str:
    repairs = {*track.rtx_types, *track.red_types, *track.fec_types}
    names = [
        "H.264 in interleaved mode (packetization-mode=2)"
        if number in track.interleaved_types
        else name or f"payload type {number}"
        for number, name in track.encodings.items()
        if number not in repairs
    ]
    return ", ".join(dict.fromkeys(names)) or "no payload type"


def choose_video(tracks: list[SessionDescription], port: int | None = None) -> SessionDescription:
    """The video track that is sent to `port`, or else the first that we can decode, or else the first.

    An error's message continues a sentence about the file.
    """
    videos = [track for track in tracks if track.media == "video"]
    if not videos:
        raise MendcastError("it has no m=video line")
    at_port = [track for track in videos if track.address and track.address.port == port]
    chosen = max(at_port or videos, key=lambda track: bool(track.formats))
    notes = list(chosen.notes)
    if len(at_port or videos) > 1:
        notes.append(
            f"The SDP has {len(videos)} video tracks, and track {videos.index(chosen) + 1} was used."
        )
    if not chosen.formats:
        notes.append(f"The SDP offers only {_offered(chosen)}, so the packets will have to tell the codec.")
    if chosen.says_encrypted:
        notes.append("The SDP says SRTP, which Mendcast cannot decrypt: only packets in the clear are used.")
    return replace(chosen, notes=tuple(notes))


def read_tracks(path: FileName) -> list[SessionDescription]:
    """All the tracks in a file, of which at least one is video."""
    tracks = parse_tracks(read_text(path, any_code_page=True))
    if not any(track.media == "video" for track in tracks):
        raise MendcastError(f"cannot use {path}: it has no m=video line")
    return tracks


def read_sdp(path: FileName, port: int | None = None) -> SessionDescription:
    return choose_video(read_tracks(path), port)
