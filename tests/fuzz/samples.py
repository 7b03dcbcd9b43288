"""The valid streams that are damaged."""

from shared.rtp import formats
from tests.foreign import START, muxed, sent_by_ffmpeg
from tests.library_streams import STREAMS

FRAMES = 12
#: A wrong timestamp may stand for many lost pictures, which are repeated.
MOST_SHOWN = 100 * FRAMES
_X264 = {"g": 10, "bf": 2, "slices": 2}
#: By name: the payload format, FFmpeg's encoder, and its options.
IN_RTP = {
    "h263": (formats.H263, "h263p", {"ps": 100}),
    "h263-rfc2190": (formats.H263_LEGACY, "h263", {"ps": 100, "rtpflags": "rfc2190"}),
    "h264": (formats.H264, "libx264", _X264),
    "h264-interlaced": (formats.H264, *STREAMS["h264-interlaced"][1:]),
    "h265": (formats.H265, *STREAMS["h265-b"][1:]),
    "vp8": (formats.VP8, *STREAMS["vp8"][1:]),
    "vp9": (formats.VP9, *STREAMS["vp9"][1:]),
    "av1": (formats.AV1, *STREAMS["av1"][1:]),
    "mpeg4": (formats.MPEG4, *STREAMS["mpeg4-b"][1:]),
    "mpeg2": (formats.MPEG2, *STREAMS["mpeg2-b"][1:]),
}


def concealer_for(name):
    """One that is quick to compile. What FFmpeg decodes takes no other than the default."""
    return "copy" if name in ("h263", "h263-rfc2190", "h264") else None


def in_rtp(name):
    """The datagrams of the first `FRAMES` pictures, with their times."""
    _, encoder, options = IN_RTP[name]
    return [one for one in sent_by_ffmpeg(encoder, **options) if one[0] < START + (FRAMES - 0.5) / 30]


def in_file(name, format):
    _, encoder, options = IN_RTP[name]
    return muxed(format, encoder, FRAMES, **options)[0]
