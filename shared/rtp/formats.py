"""The payload formats, and how to tell which one a packet is in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from shared.codecs.coded import PayloadContents, Unit
from shared.rtp import av1, erec, rfc2190, rfc2250, rfc4629, rfc6184, rfc6416, rfc7741, rfc7798, rfc9628

#: A picture's payloads in order, with None wherever one or more are missing.
Payloads = Sequence[bytes | None]


@dataclass(frozen=True)
class PayloadFormat:
    codec: str
    #: The name in an SDP's rtpmap.
    encoding: str
    #: The number that our sender uses. Below 96, RFC 3551 fixes it for everyone.
    payload_type: int
    depacketize: Callable[[Payloads], list[Unit]]
    #: From a picture's units and the most bytes that a payload may have. None if we only receive the format.
    packetize: Callable[[Sequence[Unit], int], list[bytes]] | None = None
    #: The items of the SDP's fmtp line, from the units of the first picture.
    parameters: Callable[[Sequence[Unit]], list[str]] = lambda units: []
    #: What a payload shows of its units. Only formats that other senders use need this.
    contents: Callable[[bytes], PayloadContents] = PayloadContents.whole
    #: Some senders set the marker bit on each slice.
    may_mark_slices: bool = False
    #: Only timestamps tell one picture from the next.
    is_divided_by_time: bool = False


H263 = PayloadFormat(
    "h263", "H263-1998", 96, rfc4629.depacketize, rfc4629.packetize, contents=rfc4629.contents
)
H264 = PayloadFormat(
    "h264",
    "H264",
    97,
    rfc6184.depacketize,
    rfc6184.packetize,
    rfc6184.format_parameters,
    rfc6184.contents,
    may_mark_slices=True,
)
EREC = PayloadFormat("erec", "X-MENDCAST-EREC", 98, erec.depacketize, erec.packetize)
#: To other receivers it is H.264 that shows the views in turn. Ours knows it by its number.
MULTIVIEW = replace(H264, codec="multiview", payload_type=99)
H263_LEGACY = PayloadFormat("h263", "H263", 34, rfc2190.depacketize, contents=rfc2190.contents)
VP8 = PayloadFormat("vp8", "VP8", 100, rfc7741.depacketize, rfc7741.packetize, contents=rfc7741.contents)
VP9 = PayloadFormat(
    "vp9",
    "VP9",
    101,
    rfc9628.depacketize,
    rfc9628.packetize,
    contents=rfc9628.contents,
    is_divided_by_time=True,
)
AV1 = PayloadFormat(
    "av1", "AV1", 102, av1.depacketize, av1.packetize, contents=av1.contents, is_divided_by_time=True
)
H265 = PayloadFormat(
    "h265",
    "H265",
    103,
    rfc7798.depacketize,
    rfc7798.packetize,
    rfc7798.format_parameters,
    rfc7798.contents,
    may_mark_slices=True,
)
MPEG4 = PayloadFormat(
    "mpeg4",
    "MP4V-ES",
    104,
    rfc6416.depacketize,
    rfc6416.packetize,
    rfc6416.format_parameters,
    rfc6416.contents,
)
MPEG2 = PayloadFormat("mpeg2", "MPV", 32, rfc2250.depacketize, rfc2250.packetize, contents=rfc2250.contents)

FORMATS = (H263, H264, EREC, MULTIVIEW, H263_LEGACY, VP8, VP9, AV1, H265, MPEG4, MPEG2)
BY_PAYLOAD_TYPE = {known.payload_type: known for known in FORMATS}
BY_ENCODING = {known.encoding: known for known in FORMATS} | {"H263-2000": H263, "H264": H264}
FIRST_DYNAMIC_TYPE = 96
