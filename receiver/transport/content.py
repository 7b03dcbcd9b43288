"""Telling what a stream carries. Its packets outrank its description."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from receiver.transport.mpeg.chunks import Demultiplexer
from receiver.transport.mpeg.program_stream import ProgramStreamDemultiplexer, opens_program_stream
from receiver.transport.mpeg.stream_types import StreamType, guess_stream_type
from receiver.transport.mpeg.synchronization import is_transport_stream
from receiver.transport.mpeg.transport_stream import TransportStreamDemultiplexer
from receiver.transport.rtp.repairs import FEC, RTX, is_ulpfec, primary_of_red
from shared.codecs.records import CODECS
from shared.rtp import parity, recognition, retransmission
from shared.rtp.formats import BY_ENCODING, BY_PAYLOAD_TYPE, H264, H265, MPEG2, MPEG4, PayloadFormat
from shared.rtp.packet import Packet
from shared.rtp.sdp import SessionDescription

NO_PAYLOAD = "no payload"
_VAGUE = (recognition.UNKNOWN, recognition.ENCRYPTED, NO_PAYLOAD)
#: Payload types below this one are assigned for good (RFC 3551), so RED would not wrap video in them.
_FIRST_FREE_TYPE = 34
_FU_A = 28
#: With fewer packets than this, a description is believed whatever they look like.
_ENOUGH_TO_CONTRADICT = 12
_STREAM_CODECS = {
    StreamType.MPEG1: MPEG2.codec,
    StreamType.MPEG2: MPEG2.codec,
    StreamType.MPEG4: MPEG4.codec,
    StreamType.H264: H264.codec,
    StreamType.H265: H265.codec,
}
#: Four sync bytes from any offset. Unless told otherwise, FFmpeg fills datagrams without regard to TS packets.
_UNALIGNED_TRANSPORT_STREAM = re.compile(rb".{0,187}?\x47(?:.{187}\x47){3}", re.DOTALL)
#: The first slice of an H.264 picture other than an IDR, where first_mb_in_slice is 0.
_FIRST_SLICE = re.compile(rb"\x00{2,3}\x01[\x01\x21\x41\x61][\x80-\xff]")
#: Other protocols may begin with what looks like a start code, but do not go on to have several.
_START_CODES_NEEDED = 3


class Carrier(StrEnum):
    """What the video's bytes are packed in."""

    PAYLOAD_FORMAT = "an RTP payload format"
    TRANSPORT_STREAM = "MPEG-TS"
    PROGRAM_STREAM = "an MPEG program stream"
    BYTE_STREAM = "a bare byte stream"


class Content(NamedTuple):
    name: str
    #: None unless it is video that we can decode.
    codec: str | None = None
    is_video: bool = False
    carrier: Carrier = Carrier.PAYLOAD_FORMAT
    #: Set if we can decode it and the carrier is a payload format.
    format: PayloadFormat | None = None
    #: Set if the packets are RED (RFC 2198): the payload type of the video inside.
    type_in_red: int | None = None

    @property
    def is_vague(self) -> bool:
        return self.name in _VAGUE


def _decodable(format: PayloadFormat) -> Content:
    codec = CODECS[format.codec]
    return Content(
        format.encoding if codec.decoder else codec.summary, format.codec, is_video=True, format=format
    )


def carried(kind: StreamType | None, carrier: Carrier) -> Content:
    """Video in something other than an RTP payload format."""
    if kind is None:
        return Content(str(carrier), carrier=carrier)
    name = str(kind) if carrier is Carrier.BYTE_STREAM else f"{kind} in {carrier}"
    return Content(name, _STREAM_CODECS.get(kind), True, carrier)


class MultiplexProbe:
    """Watches a stream's payloads for an MPEG multiplex, and demultiplexes it until its codec shows."""

    def __init__(self, carrier: Carrier | None = None) -> None:
        self._carrier = carrier
        self._demultiplexer: Demultiplexer | None = None
        self._seen = self._like_transport_stream = 0

    def add(self, payload: bytes) -> None:
        self._seen += 1
        self._like_transport_stream += is_transport_stream(payload)
        if self._carrier is None:
            if opens_program_stream(payload):
                self._carrier = Carrier.PROGRAM_STREAM
            # Not by one payload: an H.264 SPS may begin with the sync byte.
            elif self._like_transport_stream > max(self._seen / 2, 1):
                self._carrier = Carrier.TRANSPORT_STREAM
            elif not is_transport_stream(payload):
                return
        if self._carrier is Carrier.PROGRAM_STREAM:
            if not isinstance(self._demultiplexer, ProgramStreamDemultiplexer):
                self._demultiplexer = ProgramStreamDemultiplexer()
        elif self._demultiplexer is None:
            self._demultiplexer = TransportStreamDemultiplexer()
        if self._demultiplexer.stream_type is None:
            self._demultiplexer.feed(payload)

    @property
    def is_undecided(self) -> bool:
        """It is a multiplex, and its codec has not shown yet."""
        return self._carrier is not None and self._stream_type is None

    @property
    def _stream_type(self) -> StreamType | None:
        return self._demultiplexer.stream_type if self._demultiplexer else None

    def content(self) -> Content | None:
        return carried(self._stream_type, self._carrier) if self._carrier else None


def _byte_stream_type(data: bytes) -> StreamType | None:
    return StreamType.H264 if _FIRST_SLICE.match(data) else guess_stream_type(data)


def carrier_of(data: bytes) -> Carrier | None:
    """What a flow without RTP carries, if this datagram of it shows that."""
    if opens_program_stream(data):
        return Carrier.PROGRAM_STREAM
    if _byte_stream_type(data):
        return Carrier.BYTE_STREAM
    if is_transport_stream(data) or _UNALIGNED_TRANSPORT_STREAM.match(data):
        return Carrier.TRANSPORT_STREAM
    return None


class BareProbe:
    """Watches a flow without RTP until its codec shows. `first` is the datagram that showed its carrier."""

    def __init__(self, first: bytes, carrier: Carrier) -> None:
        self._carrier = carrier
        self._probe = None if carrier is Carrier.BYTE_STREAM else MultiplexProbe(carrier)
        self._stream_type = _byte_stream_type(first)
        self._start_codes = 0

    @property
    def is_confirmed(self) -> bool:
        return self._probe is not None or self._start_codes >= _START_CODES_NEEDED

    def add(self, data: bytes) -> None:
        if self._probe is not None and self._probe.is_undecided:
            self._probe.add(data)
        elif not self.is_confirmed:
            self._start_codes += data.count(b"\0\0\1")

    def content(self) -> Content:
        return (self._probe and self._probe.content()) or carried(self._stream_type, self._carrier)


def _by_packets(sample: Sequence[Packet], track: SessionDescription) -> Content:
    if sum(is_ulpfec(packet.payload) for packet in sample) > len(sample) / 2:
        return Content(FEC)
    found = recognition.recognise(sample, track.formats.get(sample[0].payload_type), is_all=True)
    if isinstance(found, PayloadFormat):
        return _decodable(found)
    name = found or NO_PAYLOAD
    return Content(name, is_video=name not in _VAGUE and not name.endswith("audio"))


def _in_red(sample: Sequence[Packet], track: SessionDescription) -> Content | None:
    """What the packets carry if they are taken for RED, or None if they cannot be that."""
    inner = [packet for packet in map(primary_of_red, sample) if packet and not is_ulpfec(packet.payload)]
    if not inner:
        return None
    number, count = Counter(packet.payload_type for packet in inner).most_common(1)[0]
    media = [packet for packet in inner if packet.payload_type == number]
    content = _described(_by_packets(media, track), media, track)
    if sample[0].payload_type not in track.red_types:
        # The two-byte headers of H.264's FU-A and of H.265 would pass for RED's byte and a NAL unit's.
        # These are the bits that their second bytes do not use.
        unused = 0x38 if number & 0x1F == _FU_A else 0xF8
        has_own_headers = any(one.payload[0] & unused or _byte_stream_type(one.payload) for one in media)
        is_likely = count > 0.9 * len(inner) and has_own_headers
        if not (is_likely and content.is_video and number >= _FIRST_FREE_TYPE and count >= len(sample) / 4):
            return None
    return content._replace(name=f"{content.name} in RED", type_in_red=number)


def _described(found: Content, sample: Sequence[Packet], track: SessionDescription) -> Content:
    """Fill in from the description what the packets leave open."""
    number = sample[0].payload_type
    name = track.encodings.get(number, "")
    is_audio = track.media == "audio"
    is_proven = found.codec is not None or not (found.is_vague or is_audio)
    if is_proven and (len(sample) >= _ENOUGH_TO_CONTRADICT or not is_audio):
        return found
    is_video = track.media == "video" and number in track.encodings
    if track.says_encrypted and found.name != recognition.UNKNOWN:
        return Content(f"SRTP ({name})" if name else "SRTP", is_video=is_video)
    if number in track.interleaved_types:
        return Content(f"{name} in interleaved mode (packetization-mode=2)", is_video=True)
    if name.upper() in BY_ENCODING:
        return Content(f"SRTP ({name})" if track.says_encrypted else found.name, is_video=True)
    return Content(f"{name} audio" if is_audio else name, is_video=is_video) if name else found


def _own(number: int) -> Content:
    """Our sender's payload types are fixed."""
    if number in BY_PAYLOAD_TYPE:
        return _decodable(BY_PAYLOAD_TYPE[number])
    if number - retransmission.PAYLOAD_TYPE_OFFSET in BY_PAYLOAD_TYPE:
        return Content("retransmissions")
    return Content("parity" if number == parity.PAYLOAD_TYPE else recognition.UNKNOWN)


def identify(sample: Sequence[Packet], track: SessionDescription | None) -> Content:
    """What an RTP stream's packets of one payload type carry, from the first of them."""
    track = track or SessionDescription()
    number = sample[0].payload_type
    if any(packet.info for packet in sample):
        return _own(number)
    plain, in_red = _described(_by_packets(sample, track), sample, track), _in_red(sample, track)
    is_plainly_video = plain.codec is not None and len(sample) >= _ENOUGH_TO_CONTRADICT
    if number in (*track.rtx_types, *track.fec_types) and not is_plainly_video:
        return Content(RTX if number in track.rtx_types else FEC)
    # RED's one-byte header may pass for a NAL unit's, so RED is tried even if the packets seem plain.
    if in_red and (
        plain.codec in (None, in_red.codec) or (number in track.red_types and not is_plainly_video)
    ):
        return in_red
    return plain


def recognise_run(
    run: Sequence[Packet], track: SessionDescription, *, is_all: bool
) -> tuple[int, Content] | None:
    """The main payload type among a stream's latest packets, and what it carries. None if it is too early to tell."""
    sizes: Counter[int] = Counter()
    for packet in run:
        if packet.payload_type not in track.fec_types and not is_ulpfec(packet.payload):
            sizes[packet.payload_type] += len(packet.payload)
    if not sizes.total():
        return None
    number = max(
        sizes, key=lambda number: (number in track.formats or number in track.red_types, sizes[number])
    )
    packets = [packet for packet in run if packet.payload_type == number and packet.payload]
    if not packets:
        return None
    probe = MultiplexProbe()
    for packet in packets:
        probe.add(packet.payload)
    if multiplex := probe.content():
        return (number, multiplex) if multiplex.is_video else None
    sample = packets[-recognition.WINDOW :]
    inner = list(filter(None, map(primary_of_red, sample))) if number in track.red_types else sample
    expected = track.formats.get(inner[0].payload_type) if inner else None
    if recognition.recognise(inner, expected, is_all=is_all) is None and len(sample) < recognition.WINDOW:
        return None
    return number, identify(sample, track)
