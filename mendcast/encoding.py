"""Encoding a source into a file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av

from mendcast.results import Summary
from sender.core import encoder_setup
from sender.encoders import ENCODERS
from sender.encoders.interface import Encoder
from sender.feed import ending_on_interrupt, expected_frames, open_for_sending, pictures_to_code, structure_of
from sender.settings import CodingSettings
from sender.sources import Source
from sender.sources.decoded import DecodedSource
from shared.codecs.coded import CodedPicture
from shared.codecs.records import ByteStreamFormat, Codec
from shared.cores import kilobits_per_second
from shared.errors import MendcastError, UsageError
from shared.io.files import FileName, replacing
from shared.notices import notice
from shared.video.description import Colour, aspect_terms
from shared.video.timing import time_base_for

#: These can state a sample aspect of their own.
_MP4_FAMILY = {".mp4": "mp4", ".mov": "mov", ".3gp": "3gp"}
_KEEP_TIME = {**_MP4_FAMILY, ".webm": "webm", ".mkv": "matroska", ".ivf": "ivf"}
_CONTAINERS = {**_KEEP_TIME, ".avi": "avi"}
#: Those that promise no format, and so get a raw stream.
_PLAIN_SUFFIXES = ("", ".bin", ".bit", ".bits", ".es", ".raw")

#: Takes a picture, its time and its duration.
_Write = Callable[[CodedPicture, Fraction, Fraction], None]


def _misstates_aspect(codec: Codec, source: Source) -> bool:
    aspect = source.description.sample_aspect
    return (
        isinstance(source, DecodedSource)
        and abs(codec.signalled_aspect(source.size, aspect) / aspect - 1) > 0.01
    )


def _states_aspect(suffix: str, codec: Codec) -> bool:
    """The unused encoder that this takes would give the track its own headers, which only H.263 does without."""
    return suffix in _MP4_FAMILY and codec.has_gobs


@contextmanager
def _container_writer(
    path: FileName, codec: Codec, raw: ByteStreamFormat, source: Source
) -> Iterator[_Write]:
    suffix = Path(path).suffix.lower()
    muxer, keeps_time = raw.other_muxers.get(_CONTAINERS[suffix], _CONTAINERS[suffix]), suffix in _KEEP_TIME
    time_base = time_base_for(source.fps) if keeps_time else 1 / source.fps
    try:
        with replacing(path) as file, av.open(file, "w", format=muxer) as container:
            width, height = source.size
            stream: av.stream.Stream
            if _states_aspect(suffix, codec) and _misstates_aspect(codec, source):
                # PyAV takes a track's sample aspect only from an encoder, which is then left unused.
                stream = container.add_stream(raw.ffmpeg_names[0], source.fps, width=width, height=height)
                assert isinstance(stream.codec_context, av.VideoCodecContext)
                aspect = aspect_terms(source.description.sample_aspect, 255)
                stream.codec_context.sample_aspect_ratio = Fraction(*aspect)
            else:
                stream = container.add_mux_stream(raw.ffmpeg_names[0], source.fps, width=width, height=height)
            stream.time_base = time_base

            def write(coded: CodedPicture, time: Fraction, duration: Fraction) -> None:
                packet = av.Packet(raw.serialize(coded))
                packet.stream, packet.time_base, packet.is_keyframe = stream, time_base, coded.intra
                packet.pts = packet.dts = round(time / time_base) if keeps_time else coded.tag
                packet.duration = round(duration / time_base) if keeps_time else 1
                container.mux(packet)

            yield write
    except av.FFmpegError as error:
        raise MendcastError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _writer(path: FileName, codec: Codec, raw: ByteStreamFormat, source: Source) -> Iterator[_Write]:
    suffix = Path(path).suffix.lower()
    if suffix not in (*raw.containers, *raw.suffixes, *(_PLAIN_SUFFIXES if raw.suffixes else ())):
        names = ", ".join([*raw.suffixes[:1], *raw.containers])
        raise UsageError(f"{codec.name} does not go in a {suffix} file: end the name with one of {names}")
    if not _states_aspect(suffix, codec) and _misstates_aspect(codec, source):
        aspect = source.description.sample_aspect
        stated = codec.signalled_aspect(source.size, aspect)
        notice(
            f"Players will show {path} {'wider' if stated > aspect else 'narrower'} than it is:"
            f" {codec.summary} gives {source.size} samples of {stated.numerator}:{stated.denominator}."
        )
    if suffix in _CONTAINERS:
        with _container_writer(path, codec, raw, source) as write:
            yield write
        return
    with replacing(path) as file:

        def write_raw(coded: CodedPicture, time: Fraction, duration: Fraction) -> None:
            file.write(raw.serialize(coded))

        yield write_raw


def _encoder(source: Source, output: FileName, settings: CodingSettings) -> Encoder:
    length = expected_frames(source, settings)
    setup = encoder_setup(settings, source.size, source.fps, length=length, description=source.description)
    structure = structure_of(source, settings)
    if structure is None:
        return ENCODERS.load(settings.codec)(setup)
    if Path(output).suffix.lower() in _CONTAINERS:
        raise UsageError("several views, or a --gop, need a raw stream: end the name with .264")
    # Imported late: nobody else needs that encoder.
    from sender.encoders.multiview.encoder import MultiviewEncoder

    return MultiviewEncoder(setup, structure)


def encode_file(
    input: str, output: FileName, settings: CodingSettings, on_frame: Callable[[], None]
) -> Summary:
    codec = settings.stream_codec
    if codec is None or (raw := codec.byte_stream) is None:
        raise UsageError(f"--codec {settings.codec} has no file format")
    source = open_for_sending(input, settings, None if codec.signals_colour else Colour())
    frames, size, time = 0, 0, Fraction(0)
    with ending_on_interrupt(source), _writer(output, codec, raw, source) as write:
        encoder = _encoder(source, output, settings)
        for picture, duration in pictures_to_code(source, settings):
            if abs(time * source.fps - frames) > 1 and Path(output).suffix.lower() not in _KEEP_TIME:
                notice(
                    f"The frame rate varies, and {output} plays at a steady {float(source.fps):.4g} Hz."
                    " An .mp4 keeps time."
                )
            coded = encoder.encode(picture, frames)
            start_codes = len(raw.delimiter) + len(raw.prefix) * len(coded.units)
            encoder.charge(8 * start_codes)
            write(coded, time, duration)
            frames, size, time = frames + 1, size + coded.size + start_codes, time + duration
            on_frame()
    kbps = kilobits_per_second(size, float(time))
    return {"frames": frames, "size": str(source.size), "fps": float(source.fps), "bytes": size, "kbps": kbps}
