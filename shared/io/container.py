"""Opening a media file, a URL, a camera or a pipe with FFmpeg, in the same way under PyAV 18 and 19.

Set and read a codec's size, pixel format and colours on `stream.codec_context`: PyAV 19 deprecates the
shortcuts on the stream itself.
"""

import ipaddress
import os
import ssl
import warnings
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import urlsplit

import av
from av.container import InputContainer

from shared.io.files import FileName
from shared.io.live_input import InputKind, LiveInput
from shared.io.passwords import with_password

# A playlist or an SDP must not make FFmpeg open a connection, nor a "%d" in a name mean other files.
_LOCAL_FILE_ONLY = {"protocol_whitelist": "file", "pattern_type": "none"}
# PyAV 18 fails on a tag that is not UTF-8 unless it is told otherwise. PyAV 19 never does, and has no such argument.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
# Each option is for some demuxers only, and PyAV 19 warns when another leaves it unused.
warnings.filterwarnings("ignore", "The demuxer did not use these options")

# What a server sends may lead to other URLs, as an HLS playlist does, but never to a file of ours.
_RTSP = {
    "protocol_whitelist": "rtsp,rtsps,rtp,udp,tcp,tls",
    # Over TCP nothing is lost on the way to us, so that all the damage is the channel's.
    "rtsp_flags": "prefer_tcp",
    "allowed_media_types": "video",
}
_HTTP = {
    "protocol_whitelist": "http,https,httpproxy,tcp,tls,crypto",
    "reconnect": "1",
    "reconnect_delay_max": "3",
}
_UDP = {"protocol_whitelist": "udp", "overrun_nonfatal": "1", "buffer_size": str(4 << 20)}
_BY_SCHEME = {"rtsp": _RTSP, "http": _HTTP, "udp": _UDP, "tcp": {"protocol_whitelist": "tcp"}}
# FFmpeg would look at 5 s before it gave a packet. A restarted MPEG-TS sender may number its tracks anew.
_ANY_LIVE = {"analyzeduration": "500000", "merge_pmt_versions": "1"}


class _Ratio(Protocol):
    @property
    def numerator(self) -> int: ...

    @property
    def denominator(self) -> int: ...


def open_container(
    path: FileName, *, format: str | None = None, decoder_options: Mapping[str, str] | None = None
) -> InputContainer:
    """Open a local file for reading, or raise `av.FFmpegError`.

    `decoder_options` apply to the decoders with which FFmpeg probes the streams.
    """
    container: InputContainer = av.open(
        f"file:{Path(path).absolute()}",
        "r",
        format=format,
        options=dict(decoder_options or {}),
        container_options=dict(_LOCAL_FILE_ONLY),
        **_ANY_TAGS,
    )
    return container


def open_live(
    input: LiveInput, timeout: float, options: Mapping[str, str], decoder_options: Mapping[str, str]
) -> InputContainer:
    """Raises `av.FFmpegError`, whose text has the password: show only its `strerror`.

    Opening, and each read, fail after `timeout` seconds. A pipe is waited for, since it cannot be opened again.
    """

    def opened(name: str, format: str | None, own: Mapping[str, str], limit: float | None) -> InputContainer:
        container: InputContainer = av.open(
            name,
            "r",
            format=format,
            options=dict(decoder_options),
            container_options={**_ANY_LIVE, **own, **options},
            timeout=limit,
            **_ANY_TAGS,
        )
        return container

    if input.kind is InputKind.CAMERA:
        driver, device = input.device()
        # AVFoundation's default is 29.97 Hz, which few cameras offer.
        return opened(device, driver, {"framerate": "30"} if driver == "avfoundation" else {}, timeout)
    if input.kind is InputKind.PIPE:
        descriptor = input.open_pipe()
        try:
            return opened("fd:", None, {"protocol_whitelist": "fd", "fd": str(descriptor)}, None)
        finally:
            os.close(descriptor)  # FFmpeg reads from a copy.
    input.check_scheme()
    url = input.scheme + with_password(input.name)[len(input.scheme) :]
    return opened(url, None, _url_options(input), timeout)


def _url_options(input: LiveInput) -> dict[str, str]:
    options = {**_BY_SCHEME[input.scheme.removesuffix("s")], "tls_verify": "1"}
    # The TLS library in PyAV's wheel does not know where this system keeps its certificates.
    if certificates := ssl.get_default_verify_paths().cafile:
        options["ca_file"] = certificates
    with suppress(ValueError):
        # FFmpeg would listen on every interface, whichever is named.
        if (
            input.scheme == "udp"
            and not (host := ipaddress.ip_address(urlsplit(input.name).hostname or "")).is_multicast
        ):
            options["localaddr"] = str(host)
    return options


def to_fraction(ratio: _Ratio | None) -> Fraction | None:
    """A time base, frame rate or aspect ratio from PyAV, or None if it is not set.

    PyAV 18 gives a `Fraction` or None. PyAV 19 gives its own `AVRational`, with a zero in it if it is not set.
    """
    if ratio is None or not ratio.numerator or not ratio.denominator:
        return None
    return Fraction(ratio.numerator, ratio.denominator)
