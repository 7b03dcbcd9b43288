"""The sender's settings."""

from dataclasses import dataclass
from fractions import Fraction

from sender.encoders import COPY, ENCODERS
from sender.packetizers import SCHEMES
from sender.protection.choices import PROTECTION
from shared.codecs.erec.packings import PACKINGS
from shared.codecs.records import CODEC_OF_ENCODER, DEFAULT_CODEC, Codec
from shared.errors import UsageError
from shared.io.live_input import options_in
from shared.limits import MAX_DATAGRAM
from shared.settings import USUAL, Settings, option, values
from shared.video.size import Size, SizeRequest
from shared.video.view_names import MAX_GOP

OWN_H264 = "h264-own"
_VIEWS_GOP = 8
_LIVE = "Live inputs"
GOB_SCHEMES = ("rfc2429", "subimage")
_VARIANT = values.one_of(
    adaptive="chooses from the content, and takes detail from the previous picture",
    pvc1="reordered I pictures, mean of two lines",
    pvc2="reordered I pictures, four taps",
    pvc3="normal I pictures, mean of two lines",
    pvc4="normal I pictures, four taps",
)
_INPUT_OPTIONS = values.Kind("KEY=VALUE,...", lambda text: ",".join(map("=".join, options_in(text).items())))
_PROFILES = values.one_of(
    baseline="Constrained Baseline", main="with CABAC", high="with the 8x8 transform too"
)


@dataclass(frozen=True)
class CodingSettings(Settings):
    """What `encode` needs too."""

    section = "Encoder"

    codec: str = option(
        DEFAULT_CODEC.name,
        values.method(ENCODERS),
        "The video codec. Unless it is named, h264 for a live input and where h263 cannot hold the video.",
        live=True,
        section=USUAL,
    )
    packing: str = option("ererec", values.method(PACKINGS), "erec: how the blocks are laid out.", live=True)
    size: SizeRequest | None = option(
        None, values.SIZE_REQUEST, "Scale to this size, such as cif, 352x288, 480p or 640x-1.", section=USUAL
    )
    fps: Fraction | None = option(None, values.FRAME_RATE, "Drop or repeat frames to reach this rate.")
    frames: int | None = option(None, values.integer(1, 10**9), "Stop after this many frames.")
    loop: bool = option(False, values.SWITCH, "Start the input again when it ends.")
    bitrate: int | None = option(
        None,
        values.BITRATE,
        "The rate on the wire, or of the file, such as 384k. By default 0.2 bits a pixel, and 1 for erec.",
        live=True,
        section=USUAL,
    )
    qp: int | None = option(None, values.integer(1, 63), "A fixed quantizer, in place of a rate.", live=True)
    intra_period: int | None = option(
        None,
        values.integer(0, 10**6),
        "An I picture in every N; 0 for the first only. By default one a second.",
        live=True,
    )
    profile: str = option("baseline", _PROFILES, "H.264: the profile.")
    references: int = option(
        1, values.integer(1, 16), "H.264: how many earlier pictures may be predicted from."
    )
    slice_size: int | None = option(
        None,
        values.integer(32, MAX_DATAGRAM),
        "H.264: the most bytes in a slice. By default, what fits a packet.",
    )
    slice_macroblocks: int | None = option(
        None, values.integer(1, 10**5), "H.264: the most macroblocks in a slice."
    )
    slice_groups: int = option(
        1, values.integer(1, 8), "h264-own: disperse the macroblocks over this many slice groups (FMO)."
    )
    gop: int | None = option(
        None,
        values.integer(1, MAX_GOP),
        f"h264-own: hierarchical B pictures, N from key to key. By default 1, and {_VIEWS_GOP} for views.",
    )
    intra_refresh: bool = option(
        False, values.SWITCH, "Sweep the frame with intra macroblocks in place of sending I pictures."
    )
    input_timeout: float = option(
        5.0, values.seconds(3600), "A URL or a camera has stalled after this long.", section=_LIVE
    )
    reconnect: float = option(
        30.0, values.DURATION, "Try this long to get it back, and then end the run.", section=_LIVE
    )
    input_options: str | None = option(
        None,
        _INPUT_OPTIONS,
        "A camera's video_size, framerate and input_format; a URL's rtsp_transport and tls_verify.",
        section=_LIVE,
    )

    def __post_init__(self) -> None:
        if self.bitrate is not None and self.qp is not None:
            raise UsageError("give --bitrate or --qp, not both")
        if not self.input_timeout:
            raise UsageError("--input-timeout: it must be longer than 0s")
        codec = self.stream_codec
        if codec and self.qp is not None and self.qp > (most := codec.encoders[self.codec].max_qp):
            raise UsageError(f"--qp: {codec.summary}'s quantizer goes from 1 to {most}")
        if (self.slice_groups > 1 or self.gop) and not self.can_code_views:
            raise UsageError(f"{'--gop' if self.gop else '--slice-groups'} needs --codec {OWN_H264}")
        if self.profile != "baseline" and self.can_code_views:
            raise UsageError(f"--profile is for --codec h264: {OWN_H264} takes the lowest that will do")
        if self.intra_refresh and not self.can_sweep_intra:
            raise UsageError(f"--intra-refresh: the encoder of --codec {self.codec} can only send key frames")
        if self.intra_refresh and self.intra_period == 0:
            raise UsageError("--intra-refresh takes --intra-period pictures for a sweep, so that cannot be 0")
        if self.copies and (self.size or self.bitrate or self.qp or self.intra_period is not None):
            raise UsageError(
                "--codec copy does not encode, so it takes no --size, --bitrate, --qp or --intra-period"
            )

    @property
    def copies(self) -> bool:
        return self.codec == COPY

    @property
    def stream_codec(self) -> Codec | None:
        """What the encoder makes. None for `copy`, where the input decides."""
        return CODEC_OF_ENCODER.get(self.codec)

    @property
    def has_gobs(self) -> bool:
        return self.stream_codec is not None and self.stream_codec.has_gobs

    @property
    def can_code_views(self) -> bool:
        return self.stream_codec is not None and self.stream_codec.encoders[self.codec].has_views

    @property
    def can_sweep_intra(self) -> bool:
        return self.stream_codec is None or self.stream_codec.encoders[self.codec].has_intra_refresh

    def live_choices(self, name: str) -> dict[str, str] | None:
        """The input is opened either to be copied or to be encoded, and stays so."""
        choices = super().live_choices(name)
        if name != "codec" or choices is None:
            return choices
        return {codec: summary for codec, summary in choices.items() if (codec == COPY) == self.copies}

    def check_ends(self) -> None:
        """For runs that no clock or signal stops."""
        if self.loop and self.frames is None:
            raise UsageError("--loop needs --frames here, or the run would never end")

    def bitrate_for(self, size: Size, fps: Fraction) -> int:
        bits = (self.stream_codec or DEFAULT_CODEC).bits_per_sample
        return self.bitrate or max(round(size.width * size.height * fps * bits), 32_000)

    def gop_for(self, views: int) -> int:
        return self.gop or (_VIEWS_GOP if views > 1 else 1)

    def intra_period_for(self, fps: Fraction) -> int:
        return max(round(fps), 2) if self.intra_period is None else self.intra_period


@dataclass(frozen=True)
class SenderSettings(CodingSettings):
    section = "Sender"

    scheme: str = option(
        "sequential", values.method(SCHEMES), "How pictures are cut into packets.", live=True
    )
    variant: str = option("adaptive", _VARIANT, "The variant of the subimage scheme.", live=True)
    packets: int | None = option(
        None,
        values.integer(2, 64),
        "Packets a picture for rfc2429 and subimage, whatever the MTU. By default as many as it needs.",
        live=True,
    )
    mtu: int = option(
        1400, values.integer(128, MAX_DATAGRAM + 28), "The largest IP packet, in bytes.", live=True
    )
    protect: str = option(
        "none",
        PROTECTION,
        "What to do about loss; nack, refresh and fec combine with +.",
        live=True,
        section=USUAL,
    )
    expected_loss: float | None = option(
        None,
        values.PROBABILITY,
        "The loss to protect against until reports tell, or if none come.",
        live=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scheme in GOB_SCHEMES and not self.has_gobs:
            raise UsageError(f"--scheme {self.scheme} is for H.263: use --codec h263, or --scheme sequential")
        if self.packets is not None and self.packets % 2:
            raise UsageError(
                "--packets: the two halves of a picture get as many each, so give an even number"
            )
