"""`--codec copy`: sending a coded file as it is."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import NamedTuple, NoReturn, Protocol, runtime_checkable

from sender.encoders import COPY
from sender.encoders.h264.repeating import ParameterRepeater
from sender.encoders.interface import EncoderSetup
from sender.packetizers.interface import Packetized, Scheme, SchemeSetup
from sender.sources import Source
from shared.codecs.coded import CodedPicture
from shared.codecs.h263.header import parse_header
from shared.codecs.records import BYTE_STREAMS, Codec
from shared.errors import MendcastError, UsageError
from shared.io.coded_file import CodedFile
from shared.settings.registry import resolve
from shared.video.description import VideoDescription
from shared.video.picture import Picture
from shared.video.timing import with_durations


def refuse(setup: EncoderSetup) -> NoReturn:
    """Stands in the list of encoders, for the places that have no coded file to take pictures from."""
    raise UsageError("--codec copy is for starting send, demo or simulate on a coded file or stream")


def _with_header_copies(coded: CodedPicture) -> CodedPicture:
    header = parse_header(coded.units[0].data) if coded.units else None
    if header is None or header.unsupported:
        return coded
    *whole, last = coded.units[0].data[: (header.bit_length + 7) // 8]
    copy = bytes([*whole, last & 0xFF << -header.bit_length % 8])
    return replace(coded, units=tuple(unit._replace(header=copy) for unit in coded.units), intra=header.intra)


def ready_h263(pictures: Iterable[CodedPicture], fps: Fraction) -> Iterator[CodedPicture]:
    """Give each GOB a copy of its picture's header."""
    return map(_with_header_copies, pictures)


def ready_h264(pictures: Iterable[CodedPicture], fps: Fraction) -> Iterator[CodedPicture]:
    """Repeat the parameter sets."""
    repeater = ParameterRepeater(fps)
    for coded in pictures:
        yield replace(coded, units=repeater.complete(coded.units, coded.intra)) if coded.units else coded


class CopiedPicture(NamedTuple):
    codec: Codec
    #: Its tag is its frame.
    coded: CodedPicture
    time: Fraction
    hidden: bool


@runtime_checkable
class CodedSource(Protocol):
    """A file or a live input whose coded pictures are sent as they are."""

    codec: Codec
    reordered: bool
    #: As it is stored, before it is turned upright. None for a raw stream, whose own syntax says it all.
    coded_description: VideoDescription | None

    def coded_pictures(self, *, loop: bool) -> Iterator[CopiedPicture]:
        """In decoding order."""


class _Showing(NamedTuple):
    """When a picture is shown, in one pass. A hidden picture has the index of the next frame that is shown."""

    frame: int
    time: Fraction
    duration: Fraction
    hidden: bool


def _showings(file: CodedFile, pictures: int, fps: Fraction, *, keeps_times: bool) -> list[_Showing]:
    """In display order. Without a time for each picture, they follow one another at `fps`."""
    samples = [] if file.is_raw else [(one.time, one.hidden) for one in file.samples()]
    stamps = sorted((time, hidden) for time, hidden in samples if time is not None)
    if len(stamps) != pictures:
        stamps = [(place / fps, False) for place in range(pictures)]
    durations = with_durations(
        ((None, time if keeps_times else None) for time, hidden in stamps if not hidden), fps
    )
    showings, frame, time = [], 0, Fraction(0)
    for stamp, hidden in stamps:
        duration = 1 / fps if hidden else next(durations)[1]
        showings.append(_Showing(frame, min(stamp, time) if hidden else time, duration, hidden))
        if not hidden:
            frame, time = frame + 1, time + duration
    return showings


class CopiedSource(Source):
    """Its pictures are FFmpeg's decoding of the file, and serve only to score against."""

    def __init__(self, file: CodedFile, decoded: Source, fps: Fraction | None) -> None:
        """`fps` replaces the file's own times."""
        if not file.format.copier:
            raise MendcastError(
                f"{file.path} holds {file.codec.summary} video, and --codec copy takes"
                f" {', '.join(BYTE_STREAMS)}: leave it out to encode the pictures anew"
            )
        self.size, self.fps, self.description = decoded.size, fps or decoded.fps, decoded.description
        self.file, self._decoded = file, decoded
        self.codec, self.coded_description = file.codec, file.description
        # The receiver must know from the first packet whether pictures are reordered, so this reads the whole file.
        self._places = [coded.tag for coded in self._coded_pass()]
        self._showings = _showings(file, len(self._places), self.fps, keeps_times=fps is None)
        self.length: int = sum(not one.hidden for one in self._showings)
        self.reordered = self._places != list(range(self.length))
        self._seconds = sum((one.duration for one in self._showings if not one.hidden), Fraction(0))

    def _timed_pass(self) -> Iterator[tuple[Picture, Fraction]]:
        return ((one.picture, one.duration) for one in self._decoded.timed_pictures())

    def sending_intervals(self, loop: bool, frames: int | None) -> Iterator[Fraction]:
        """For each picture to send, the seconds until the next. It stops once `frames` shown ones have gone."""
        shown = 0
        for _ in self._rounds(loop):
            durations = (one.duration for one in self._showings if not one.hidden)
            for place in self._places:
                if shown == frames:
                    return
                hidden = self._showings[place].hidden
                shown += not hidden
                yield 1 / self.fps if hidden else next(durations)

    def coded_pictures(self, *, loop: bool) -> Iterator[CopiedPicture]:
        for earlier in self._rounds(loop):
            for coded in self._coded_pass():
                frame, time, _, hidden = self._showings[coded.tag]
                yield CopiedPicture(
                    self.codec,
                    replace(coded, tag=earlier * self.length + frame),
                    earlier * self._seconds + time,
                    hidden,
                )

    def _rounds(self, loop: bool) -> Iterable[int]:
        return count() if loop and self.length else range(1)

    def _coded_pass(self) -> Iterable[CodedPicture]:
        format, pictures = self.file.format, self.file.pictures()
        tagged = resolve(format.display_order)(pictures) if format.display_order else pictures
        ready: Iterable[CodedPicture] = resolve(format.copier)(tagged, self.fps)
        return ready


class Copier:
    """A scheme that is its own encoder and its own factory, so that a change of settings does not rewind it."""

    def __init__(self, source: CodedSource, *, loop: bool) -> None:
        self._source = source
        self._pictures = source.coded_pictures(loop=loop)

    def __call__(self, scheme: SchemeSetup, setup: EncoderSetup) -> Scheme:
        if scheme.encoder != COPY:
            raise UsageError("a sender that began with --codec copy cannot encode")
        return self

    @property
    def encoder(self) -> "Copier":
        return self

    def code(self, picture: Picture, frame: int, limit: int, *, force_intra: bool = False) -> Packetized:
        codec, coded, time, hidden = next(self._pictures)
        packetized = Packetized.in_order(codec, coded, limit, reordered=self._source.reordered)
        return replace(packetized, time=time, hidden=hidden)

    def encode(self, picture: Picture, tag: int, *, force_intra: bool = False) -> CodedPicture:
        return next(self._pictures).coded

    def charge(self, bits: int) -> None:
        """The file's rate is what it is."""

    def set_bitrate(self, bitrate: int) -> None:
        """The file's rate is what it is."""
