"""One record for each codec. The rest of Mendcast asks the record, and never compares a codec's name.

Code is named as "module:attribute", so that listing the codecs imports and compiles none of them.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path

from shared.codecs import av1, vpx
from shared.codecs.coded import CodedPicture
from shared.codecs.h263 import header as h263_header
from shared.io.files import FileName
from shared.limits import MAX_SIDE
from shared.rtp import formats
from shared.rtp.formats import PayloadFormat
from shared.settings.registry import resolve
from shared.video.size import Size

_ANY_SIZE = Size(MAX_SIDE, MAX_SIDE)


@dataclass(frozen=True)
class ByteStreamFormat:
    """How a codec's pictures are laid end to end in a raw file or a container."""

    suffixes: tuple[str, ...]
    #: Matches the start of a stream. None if FFmpeg finds the pictures in a raw file, as in a container.
    signature: re.Pattern[bytes] | None
    #: What goes before each unit.
    prefix: bytes
    #: FFmpeg's names for the codec. The first is the one to write and to decode with.
    ffmpeg_names: tuple[str, ...]
    #: A function that readies its pictures for `--codec copy`, each as it comes.
    copier: str
    #: A class that finds the units in a container's samples.
    sample_reader: str
    #: A function that cuts a stream's chunks into pictures. It goes with `signature`.
    splitter: str = ""
    #: One that is quicker, since it may leave units joined that a decoder parts by itself.
    splitter_to_decode: str = ""
    #: What goes before each picture.
    delimiter: bytes = b""
    #: Its units have no framing of their own, so a decoder takes them one by one, and a file needs a container.
    is_unframed: bool = False
    #: FFmpeg's decoders to prefer, where it has them.
    decoders: tuple[str, ...] = ()
    #: From a picture's units. It is needed where the decoder does not say so, or must be reset for one.
    has_key_frame: Callable[[Sequence[bytes]], bool] = lambda units: False
    #: The suffixes of the containers that it may be written to.
    containers: tuple[str, ...] = (".mp4", ".mov", ".3gp", ".avi")
    #: Where pictures may be reordered: a function that tags a file's with their places in display order.
    display_order: str = ""
    #: Muxers to use in place of those that refuse the codec.
    other_muxers: Mapping[str, str] = field(default_factory=dict)

    def read_pictures(self, chunks: Iterable[bytes]) -> Iterator[CodedPicture]:
        yield from resolve(self.splitter)(chunks)

    def serialize(self, coded: CodedPicture) -> bytes:
        return b"".join(
            [self.delimiter * bool(coded.units), *(self.prefix + unit.data for unit in coded.units)]
        )

    def packets(self, coded: CodedPicture) -> list[bytes]:
        """The picture as FFmpeg's decoder takes it."""
        packets = [unit.data for unit in coded.units] if self.is_unframed else [self.serialize(coded)]
        return [data for data in packets if data]


@dataclass(frozen=True)
class EncoderRecord:
    """One choice of `--codec`."""

    target: str
    summary: str
    max_qp: int = 51
    #: It codes slice groups, hierarchical B pictures and several views, and picks its profile by itself.
    has_views: bool = False
    has_intra_refresh: bool = True


@dataclass(frozen=True, eq=False)
class Codec:
    name: str
    summary: str
    #: The one that our sender uses.
    payload_format: PayloadFormat
    #: Our own. Empty if only FFmpeg decodes it.
    decoder: str = ""
    #: A class that finds its pictures' boundaries and order, for streams that come from others.
    syntax: str = ""
    #: A function that gives a short stream, which takes the decoder through all of its kernels.
    warm_up_stream: str = ""
    #: In place of that: the codec whose decoder has the same kernels.
    kernels_of: str = ""
    encoders: Mapping[str, EncoderRecord] = field(default_factory=dict)
    #: None if it has no file format, and so FFmpeg cannot decode it either.
    byte_stream: ByteStreamFormat | None = None
    #: Both sides of a picture are multiples of this.
    size_step: int = 2
    max_size: Size = _ANY_SIZE
    #: Its own syntax gives the range, matrix, primaries, transfer and exact sample aspect.
    signals_colour: bool = False
    #: The sample aspect that its syntax gives, for pictures of a size and a sample aspect.
    signalled_aspect: Callable[[Size, Fraction], Fraction] = lambda size, aspect: aspect
    #: Sets the default bit rate.
    bits_per_sample: float = 0.2
    #: Its units are GOBs, which may be interleaved, cut anywhere, and named in an SLI.
    has_gobs: bool = False
    #: A receiver needs parameter sets before any picture, so an SDP carries them.
    has_parameter_sets: bool = False
    #: Its units may end in zero bytes, which are then no padding.
    keeps_trailing_zeros: bool = False
    #: MPEG transport and program streams carry it.
    is_multiplexed: bool = False
    #: FFmpeg flags the pictures that it has concealed. Otherwise it flags those that it predicted from grey.
    is_concealed_by_ffmpeg: bool = True
    #: Its concealers may be offered other views as references.
    may_have_views: bool = False
    #: Its layout extension fixes the order of all pictures, lost ones too, so the decoder never has to guess.
    has_fixed_order: bool = False

    def __reduce__(self) -> tuple[Callable[[str], "Codec"], tuple[str]]:
        """Records are compared by identity, so another process gets its own record and not a copy."""
        return _codec_named, (self.name,)

    @property
    def why_ffmpeg_decodes(self) -> str | None:
        return None if self.decoder else f"Mendcast has no {self.summary} decoder of its own"

    def holds(self, size: Size) -> bool:
        return all(
            side <= most and not side % self.size_step for side, most in zip(size, self.max_size, strict=True)
        )


H263 = Codec(
    "h263",
    "H.263",
    formats.H263,
    decoder="receiver.codecs.subimage.decoder:SubimageDecoder",
    syntax="receiver.transport.syntax.h263:H263Syntax",
    warm_up_stream="receiver.codecs.warm_up:h263_stream",
    encoders={
        "h263": EncoderRecord("sender.encoders.h263.encoder:H263Encoder", "H.263, by our own encoder", 31)
    },
    byte_stream=ByteStreamFormat(
        (".263", ".h263"),
        re.compile(rb"\0\0[\x80-\xfb]"),
        prefix=b"",
        ffmpeg_names=("h263", "h263p"),
        splitter="shared.codecs.h263.stream:read_pictures",
        splitter_to_decode="shared.codecs.h263.stream:read_pictures_to_decode",
        copier="sender.packetizers.copying:ready_h263",
        sample_reader="shared.codecs.h263.stream:H263SampleReader",
        # 3GP is the same file format as MP4, and has a sample entry for H.263.
        other_muxers={"mp4": "3gp"},
    ),
    size_step=4,
    max_size=Size(h263_header.MAX_WIDTH, h263_header.MAX_HEIGHT),
    signalled_aspect=h263_header.signalled_aspect,
    has_gobs=True,
)
H264 = Codec(
    "h264",
    "H.264",
    formats.H264,
    decoder="receiver.codecs.h264.decoder:H264Decoder",
    syntax="receiver.transport.syntax.h264:H264Syntax",
    is_multiplexed=True,
    warm_up_stream="receiver.codecs.warm_up:h264_stream",
    encoders={
        "h264": EncoderRecord("sender.encoders.h264.x264:X264Encoder", "H.264, by x264"),
        "h264-own": EncoderRecord(
            "sender.encoders.h264.own.encoder:OwnEncoder",
            "H.264, by our own encoder: FMO and views",
            has_views=True,
        ),
    },
    byte_stream=ByteStreamFormat(
        (".264", ".h264", ".avc", ".jsv", ".jvt", ".26l"),
        # An MP4 file's first box can have a size that looks like a start code, and H.265 opens much as H.264 does.
        re.compile(rb"(?!....ftyp)\0{2,}\x01(?![\x40\x46]\x01)[\x01-\x7f]", re.DOTALL),
        prefix=b"\0\0\0\1",
        ffmpeg_names=("h264",),
        splitter="shared.codecs.h264.stream:read_pictures",
        copier="sender.packetizers.copying:ready_h264",
        sample_reader="shared.codecs.h264.samples:H264SampleReader",
        display_order="sender.encoders.h264.display_order:tagged_by_display_order",
    ),
    signals_colour=True,
    has_parameter_sets=True,
    may_have_views=True,
)
MULTIVIEW = Codec(
    "multiview",
    "h264-own with views or --gop",
    formats.MULTIVIEW,
    decoder="receiver.codecs.multiview.decoder:MultiviewDecoder",
    kernels_of=H264.name,
    signals_colour=True,
    has_parameter_sets=True,
    has_fixed_order=True,
)
EREC = Codec(
    "erec",
    "JPEG-style pictures, packed against bit errors",
    formats.EREC,
    decoder="receiver.codecs.erec.decoder:ErecDecoder",
    warm_up_stream="receiver.codecs.warm_up:erec_stream",
    encoders={
        "erec": EncoderRecord(
            "sender.encoders.erec.encoder:ErecEncoder", "JPEG-style pictures, packed against bit errors"
        )
    },
    # It predicts nothing from earlier pictures.
    bits_per_sample=1.0,
)


def _by_library(target: str, summary: str, max_qp: int = 63) -> EncoderRecord:
    return EncoderRecord(f"sender.encoders.{target}", summary, max_qp, has_intra_refresh=False)


def _square_samples(size: Size, aspect: Fraction) -> Fraction:
    return Fraction(1)


VP8 = Codec(
    "vp8",
    "VP8",
    formats.VP8,
    syntax="receiver.transport.syntax.in_order:Vp8Syntax",
    encoders={"vp8": _by_library("vpx:Vp8Encoder", "VP8, by libvpx")},
    byte_stream=ByteStreamFormat(
        (),
        None,
        prefix=b"",
        ffmpeg_names=("vp8",),
        copier="sender.packetizers.readying:unchanged",
        sample_reader="shared.codecs.vpx:Vp8SampleReader",
        is_unframed=True,
        # FFmpeg's own makes noise of a frame that has lost its end.
        decoders=("libvpx",),
        has_key_frame=vpx.has_vp8_key_frame,
        containers=(".webm", ".mkv", ".ivf"),
    ),
    signalled_aspect=_square_samples,
)
VP9 = Codec(
    "vp9",
    "VP9",
    formats.VP9,
    syntax="receiver.transport.syntax.in_order:Vp9Syntax",
    encoders={"vp9": _by_library("vpx:Vp9Encoder", "VP9, by libvpx")},
    byte_stream=ByteStreamFormat(
        (),
        None,
        prefix=b"",
        ffmpeg_names=("vp9",),
        copier="sender.packetizers.readying:unchanged",
        sample_reader="shared.codecs.coded:WholeSampleReader",
        is_unframed=True,
        has_key_frame=vpx.has_vp9_key_frame,
        containers=(".webm", ".mkv", ".ivf"),
    ),
    signalled_aspect=_square_samples,
)
AV1 = Codec(
    "av1",
    "AV1",
    formats.AV1,
    syntax="receiver.transport.syntax.in_order:Av1Syntax",
    encoders={"av1": _by_library("av1:Av1Encoder", "AV1, by SVT-AV1")},
    byte_stream=ByteStreamFormat(
        (".obu",),
        None,
        prefix=b"",
        ffmpeg_names=("av1",),
        copier="sender.packetizers.readying:unchanged",
        sample_reader="shared.codecs.av1:Av1SampleReader",
        delimiter=av1.DELIMITER,
        has_key_frame=av1.starts_sequence,
        # FFmpeg's own needs a graphics card.
        decoders=("libdav1d", "libaom-av1"),
        containers=(".mp4", ".ivf"),
    ),
    signalled_aspect=_square_samples,
)
H265 = Codec(
    "h265",
    "H.265",
    formats.H265,
    syntax="receiver.transport.syntax.h265:H265Syntax",
    encoders={"h265": _by_library("h265:X265Encoder", "H.265, by x265", 51)},
    byte_stream=ByteStreamFormat(
        (".265", ".h265", ".hevc"),
        None,
        prefix=b"\0\0\0\1",
        ffmpeg_names=("hevc",),
        copier="sender.packetizers.readying:ready_h265",
        display_order="sender.packetizers.readying:h265_display_order",
        sample_reader="shared.codecs.h265:H265SampleReader",
        containers=(".mp4", ".mov"),
    ),
    signals_colour=True,
    has_parameter_sets=True,
    is_multiplexed=True,
    is_concealed_by_ffmpeg=False,
)
MPEG4 = Codec(
    "mpeg4",
    "MPEG-4 Visual",
    formats.MPEG4,
    syntax="receiver.transport.syntax.mpeg_video:Mpeg4Syntax",
    byte_stream=ByteStreamFormat(
        (),
        None,
        prefix=b"\0\0\1",
        ffmpeg_names=("mpeg4",),
        copier="sender.packetizers.readying:ready_mpeg4",
        display_order="sender.packetizers.readying:mpeg4_display_order",
        sample_reader="shared.codecs.mpeg_video:StartCodeSampleReader",
    ),
    has_parameter_sets=True,
    is_multiplexed=True,
)
MPEG2 = Codec(
    "mpeg2",
    "MPEG-1 or MPEG-2 video",
    formats.MPEG2,
    syntax="receiver.transport.syntax.mpeg_video:Mpeg2Syntax",
    byte_stream=ByteStreamFormat(
        (),
        None,
        prefix=b"\0\0\1",
        ffmpeg_names=("mpeg2video", "mpeg1video"),
        copier="sender.packetizers.readying:unchanged",
        display_order="sender.packetizers.readying:mpeg2_display_order",
        sample_reader="shared.codecs.mpeg_video:StartCodeSampleReader",
    ),
    is_multiplexed=True,
    keeps_trailing_zeros=True,
)

CODECS = {codec.name: codec for codec in (H263, H264, VP8, VP9, AV1, H265, MPEG4, MPEG2, MULTIVIEW, EREC)}
#: The second is for a video that the first cannot hold.
DEFAULT_CODEC, FALLBACK_CODEC = H263, H264
CODEC_OF_ENCODER = {name: codec for codec in CODECS.values() for name in codec.encoders}
BYTE_STREAMS = {codec.name: codec.byte_stream for codec in CODECS.values() if codec.byte_stream}


def _codec_named(name: str) -> Codec:
    return CODECS[name] if name in CODECS else codec_of_ffmpeg(name)


@cache
def codec_of_ffmpeg(name: str) -> Codec:
    """The record for FFmpeg's name of a codec. For one that we do not list, it serves only to decode files."""
    for ours, format in BYTE_STREAMS.items():
        if name in format.ffmpeg_names:
            return CODECS[ours]
    reader = "shared.codecs.coded:WholeSampleReader"
    return Codec(
        name,
        name,
        PayloadFormat(name, "", -1, lambda payloads: []),
        syntax="receiver.transport.syntax.in_order:SampleSyntax",
        byte_stream=ByteStreamFormat(
            (), None, b"", (name,), copier="", sample_reader=reader, is_unframed=True
        ),
    )


def codec_by_suffix(path: FileName) -> Codec | None:
    suffix = Path(path).suffix.lower()
    return next((CODECS[name] for name, format in BYTE_STREAMS.items() if suffix in format.suffixes), None)


def codec_to_write(path: FileName) -> Codec | None:
    """What a name implies: a raw stream's codec, or the first for a container that the default does not go in."""
    suffix = Path(path).suffix.lower()
    fitting = [CODECS[name] for name, format in BYTE_STREAMS.items() if suffix in format.containers]
    return fitting[0] if fitting and DEFAULT_CODEC not in fitting else codec_by_suffix(path)
