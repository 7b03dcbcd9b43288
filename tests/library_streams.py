"""Streams that only FFmpeg decodes, as its own encoders make them."""

import io
from functools import cache

import av

from shared.video.images import Scaler
from tests.foreign import muxed, sent_by_ffmpeg
from tests.scenarios import SIZE

_VPX = {"deadline": "realtime", "cpu-used": -8, "g": 10}
_X265 = "log-level=none:pools=none:frame-threads=1:keyint=10:min-keyint=10:scenecut=0:repeat-headers=1"
_MPEG = {"g": 10, "sc_threshold": 10**9}
_X264 = {"g": 10, "keyint_min": 10, "sc_threshold": 0}
#: By name: our name for the codec, FFmpeg's encoder, and its options. Each has 40 frames, and key frames throughout.
STREAMS = {
    "vp8": ("vp8", "libvpx", _VPX),
    "vp9": ("vp9", "libvpx-vp9", _VPX),
    "av1": ("av1", "libsvtav1", {"preset": 12, "g": 10, "svtav1-params": "lp=1"}),
    "h265": ("h265", "libx265", {"preset": "ultrafast", "tune": "zerolatency", "x265-params": _X265}),
    "h265-b": ("h265", "libx265", {"preset": "ultrafast", "x265-params": _X265}),
    "h265-10-bit": (
        "h265",
        "libx265",
        {"preset": "ultrafast", "x265-params": _X265, "pix_fmt": "yuv420p10le"},
    ),
    "mpeg4": ("mpeg4", "mpeg4", _MPEG),
    "mpeg4-b": ("mpeg4", "mpeg4", {**_MPEG, "bf": 2}),
    "mpeg2": ("mpeg2", "mpeg2video", _MPEG),
    "mpeg2-b": ("mpeg2", "mpeg2video", {**_MPEG, "bf": 2}),
    "mpeg1": ("mpeg2", "mpeg1video", _MPEG),
    "h264-interlaced": ("h264", "libx264", {**_X264, "x264-params": "interlaced=1"}),
    "h264-422": ("h264", "libx264", {**_X264, "pix_fmt": "yuv422p"}),
    "h264-10-bit": ("h264", "libx264", {**_X264, "pix_fmt": "yuv420p10le"}),
    "h263-annexes": ("h263", "h263p", {**_MPEG, "umv": 1, "flags": "+aic+loop"}),
}
FRAMES = 40


def in_rtp(name):
    _, encoder, options = STREAMS[name]
    return sent_by_ffmpeg(encoder, **options)


def as_file(name, format):
    _, encoder, options = STREAMS[name]
    return muxed(format, encoder, **options)[0]


def decoded_by_ffmpeg(file):
    with av.open(file) as container:
        return [Scaler(SIZE).from_frame(frame).to_i420() for frame in container.decode(video=0)]


@cache
def truth(name):
    return decoded_by_ffmpeg(io.BytesIO(as_file(name, "nut")))
