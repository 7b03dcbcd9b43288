"""Files of coded video: raw streams, and containers that hold one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer

from shared.codecs.coded import CodedPicture
from shared.codecs.records import (
    BYTE_STREAMS,
    CODECS,
    ByteStreamFormat,
    Codec,
    codec_by_suffix,
    codec_of_ffmpeg,
)
from shared.errors import MendcastError
from shared.io import media
from shared.io.container import open_container, to_fraction
from shared.io.files import FileName, check_file
from shared.notices import notice
from shared.settings.registry import resolve
from shared.video.description import VideoDescription

_CHUNK = 1 << 16
#: Samples in which to look for a picture that FFmpeg can describe.
_SAMPLES_PROBED = 300
_MAX_ERRORS_IN_A_ROW = 1000
#: Seconds by which a video may end before its header says, without having been cut short.
_MISSING_END = Fraction(1, 2)


class Sample(NamedTuple):
    """One picture of a container."""

    coded: CodedPicture
    #: Seconds from the start of the video. None if the container does not say.
    time: Fraction | None
    #: An edit list leaves it out, though later pictures may be predicted from it.
    hidden: bool
    is_sound: bool
    #: FFmpeg has passed over damage on its way to it.
    follows_gap: bool = False


@dataclass(frozen=True)
class CodedFile:
    path: Path
    codec: Codec
    #: These two are None for a raw stream.
    container_rate: Fraction | None = None
    description: VideoDescription | None = None
    #: FFmpeg's name for its format.
    container: str = ""

    @property
    def format(self) -> ByteStreamFormat:
        assert self.codec.byte_stream is not None
        return self.codec.byte_stream

    @property
    def is_raw(self) -> bool:
        return self.container_rate is None

    def pictures(self) -> Iterator[CodedPicture]:
        """In decoding order, as the codec's syntax divides them."""
        if not self.format.splitter:
            return (sample.coded for sample in self.samples())
        contained = (self.format.serialize(sample.coded) for sample in self.samples())
        return self.format.read_pictures(self.chunks() if self.is_raw else contained)

    def open_decoder(self) -> av.VideoCodecContext:
        """FFmpeg's decoder, with what the container says of the video. It outlasts the container."""
        with open_container(self.path, decoder_options=media.DECODER_OPTIONS) as container:
            stream = media.main_video(container)
            assert stream is not None
            return stream.codec_context

    def chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            yield from iter(lambda: file.read(_CHUNK), b"")

    def samples(self) -> Iterator[Sample]:
        """A container's pictures in decoding order, tagged from 0. The first has its parameter sets."""
        with open_container(self.path) as container:
            stream = media.main_video(container)
            assert stream is not None
            reader = resolve(self.format.sample_reader)(bytes(stream.codec_context.extradata or b""))
            sets, time_base = reader.parameter_sets, to_fraction(stream.time_base)
            is_timed = media.has_timestamps(container) and not media.has_only_decoding_times(container)
            # In ticks of the time base, whose fractions are slow to add.
            start, end, tag, packets = stream.start_time or 0, 0, 0, 0
            for packet, follows_gap in _packets(container, stream):
                packets += 1
                if packet.has_sidedata("new_extradata"):
                    reader = resolve(self.format.sample_reader)(bytes(packet.get_sidedata("new_extradata")))
                    sets = reader.parameter_sets
                units, is_sound = reader.read(bytes(packet))
                if is_sound and not units:
                    continue  # The reader gives it with the next picture.
                ticks = None if packet.pts is None or not is_timed else packet.pts - start
                time = None if ticks is None or time_base is None else time_base * ticks
                coded, sets = CodedPicture((*sets, *units), tag, packet.is_keyframe), ()
                tag += 1
                end = max(end, (ticks or end) + (packet.duration or 0))
                yield Sample(coded, time, packet.is_discard, is_sound and not packet.is_corrupt, follows_gap)
            # Only the video's own length tells, since another track may be longer.
            is_alone = len(container.streams) == 1
            promised = (
                media.duration(container, stream) if is_timed and (stream.duration or is_alone) else None
            )
            length = end * (time_base or 0)
            if stream.frames > packets and container.format.name != "avi":
                notice(
                    f"{self.path} is cut short: it has {packets} of the {stream.frames} pictures that its index lists."
                )
            elif promised and promised - length > _MISSING_END:
                notice(f"{self.path} is cut short: it has {float(length):.1f} s of {float(promised):.1f}.")


def _packets(
    container: InputContainer, stream: av.VideoStream
) -> "Iterator[tuple[av.Packet[av.VideoStream], bool]]":
    """Each with whether damage came just before it. After an error, reading goes on."""
    errors = 0
    while errors < _MAX_ERRORS_IN_A_ROW:
        try:
            for packet in container.demux(stream):
                if packet.size:
                    yield packet, errors > 0
                    errors = 0
            return
        except av.FFmpegError:
            errors += 1


def _lacks_index(path: Path) -> bool:
    """Whether it is of the MP4 family, and none of its top-level boxes is a whole `moov`."""
    with path.open("rb") as file:
        if file.read(8)[4:] != b"ftyp":
            return False
        position, end = 0, path.stat().st_size
        while position < end and file.seek(position) == position and len(header := file.read(16)) >= 8:
            size = int.from_bytes(header[:4])
            size = int.from_bytes(header[8:]) if size == 1 else size
            if size < 8:
                break
            position += size
            if header[4:8] == b"moov" and position <= end:
                return False
    return True


def open_coded(name: FileName) -> CodedFile:
    """The content says what a file is. Its extension counts only if the start of a raw stream is damaged."""
    path = Path(name)
    check_file(path)
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise MendcastError(f"cannot read {path}: {error.strerror}") from None
    matching = (
        CODECS[name]
        for name, format in BYTE_STREAMS.items()
        if format.signature and format.signature.match(start)
    )
    codec = next(matching, codec_by_suffix(path))
    is_split_by_us = codec is not None and codec.byte_stream is not None and codec.byte_stream.splitter
    return CodedFile(path, codec) if codec and is_split_by_us else _open_contained(path)


def _open_contained(path: Path) -> CodedFile:
    with suppress(av.FFmpegError), open_container(path, decoder_options=media.DECODER_OPTIONS) as container:
        if stream := media.main_video(container):
            return CodedFile(
                path,
                codec_of_ffmpeg(stream.codec_context.codec.canonical_name),
                media.frame_rate(container, stream),
                _describe(container, stream),
                container.format.name,
            )
    if _lacks_index(path):
        raise MendcastError(
            f"{path} cannot be read: its index (the moov box) is missing or damaged, as when a recording is"
            " broken off. A tool such as untrunc can rebuild it from a whole file of the same camera."
        )
    raise MendcastError(f"{path} is not a video file")


def _describe(container: InputContainer, stream: av.VideoStream) -> VideoDescription | None:
    """PyAV shows a track's rotation only on its frames, so FFmpeg decodes one."""
    for packet, _ in chain(islice(_packets(container, stream), _SAMPLES_PROBED), [(None, False)]):
        with suppress(av.FFmpegError):
            for frame in stream.decode(packet):
                return media.describe(stream, frame)
    return None
