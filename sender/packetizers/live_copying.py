"""`--codec copy` of a live input: sending its coded pictures on as they come."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, groupby, tee

import av

from sender.packetizers.copying import CopiedPicture
from sender.sources.ingest import Access, IngestSource
from sender.sources.ingest.connection import Arrival, Track
from sender.sources.ingest.source import MAX_DECODER_DELAY
from sender.sources.ingest.timeline import Timeline
from shared.codecs.coded import CodedPicture
from shared.codecs.records import BYTE_STREAMS, CODECS, Codec
from shared.errors import MendcastError, UsageError
from shared.io.live_input import LiveInput
from shared.notices import notice
from shared.settings.registry import resolve
from shared.video.description import VideoDescription
from shared.video.images import Scaler
from shared.video.picture import Picture
from shared.video.size import Size


@dataclass
class _Pending:
    """A packet that waits until the decoder has shown where its picture belongs."""

    number: int
    track: Track
    arrival: Arrival
    #: The rest is set with it.
    picture: Picture | None = None
    frame: int = 0
    time: Fraction = Fraction(0)
    hidden: bool = False


def _codec_of(track: Track) -> Codec | None:
    name = track.decoder.codec.canonical_name
    return next((CODECS[ours] for ours, format in BYTE_STREAMS.items() if name in format.ffmpeg_names), None)


class LiveCopiedSource(IngestSource):
    """Its pictures are FFmpeg's decoding of what is sent, and serve only to score against.

    The order in which that decoder gives them numbers the frames, so nothing here depends on the codec's syntax.
    """

    def __init__(self, input: LiveInput, access: Access, fps: Fraction | None) -> None:
        """`fps` replaces the input's own times."""
        super().__init__(input, access, fps=fps)
        track = self._reader.track
        codec = _codec_of(track)
        if codec is None or (fps and self.is_real_time):
            self.close()
            if codec is not None:
                raise UsageError(f"--codec copy sends {input} at its own pace, so it takes no --fps")
            raise MendcastError(
                f"{input} sends {track.decoder.codec.canonical_name} video, and --codec copy takes"
                f" {', '.join(BYTE_STREAMS)}: leave it out to encode the pictures anew"
            )
        self.codec, self.reordered = codec, track.reorders
        self.coded_description: VideoDescription | None = track.description
        self.notices = [f"The audio of {input} is left out."] * track.has_audio
        self._ready: deque[CopiedPicture] = deque()

    @property
    def first_coded(self) -> CodedPicture:
        """For the parameter sets."""
        return next(self._coded(iter([_Pending(0, self._reader.track, self._reader.first)])))

    def to_send(self, frames: int | None) -> Iterator[tuple[Picture, Fraction]]:
        """In decoding order, each with the time at which to send it. `coded_pictures` then has its coded form."""
        times: deque[Fraction] = deque()
        time = Fraction(0)
        for track, run in groupby(self._placed(frames, times), lambda one: one.track):
            codec, (placed, to_code) = _codec_of(track), tee(run)
            assert codec is not None
            for one, coded in zip(placed, self._coded(to_code), strict=True):
                assert one.picture is not None
                self._ready.append(CopiedPicture(codec, coded, one.time, one.hidden))
                # The Nth picture to be sent goes when the Nth is to be shown.
                time = time if one.hidden else times.popleft()
                yield one.picture, time

    def coded_pictures(self, *, loop: bool) -> Iterator[CopiedPicture]:
        while True:
            yield self._ready.popleft()

    def _coded(self, run: Iterator[_Pending]) -> Iterator[CodedPicture]:
        """Of one connection's packets."""
        first = next(run)
        codec = _codec_of(first.track)
        assert codec is not None
        format = BYTE_STREAMS[codec.name]

        def pictures() -> Iterator[CodedPicture]:
            reader = resolve(format.sample_reader)(bytes(first.track.decoder.extradata or b""))
            sets = reader.parameter_sets
            for one in chain([first], run):
                packet = one.arrival.packet
                if packet.has_sidedata("new_extradata"):
                    reader = resolve(format.sample_reader)(bytes(packet.get_sidedata("new_extradata")))
                    sets = reader.parameter_sets
                units = reader.read(bytes(packet))[0]
                yield CodedPicture(
                    (*(unit for unit in sets if unit not in units), *units), one.frame, packet.is_keyframe
                )
                sets = ()

        completed: Iterator[CodedPicture] = iter(resolve(format.copier)(pictures(), self.fps))
        return completed

    def _placed(self, limit: int | None, times: deque[Fraction]) -> Iterator[_Pending]:
        """In decoding order. Each frame's time is added to `times`, in display order."""
        timeline = Timeline(self.fps, trusts_timestamps=not self.is_steady)
        waiting: deque[_Pending] = deque()
        scaler, last = (
            Scaler(self._stored_size),
            _Pending(0, self._reader.track, self._reader.first, frame=-1),
        )

        def place(one: _Pending, picture: Picture | None) -> None:
            """A packet that gave no picture repeats the last, or is hidden where it has no known turn."""
            nonlocal last
            one.picture = picture or last.picture or Picture.grey(*self.size)
            one.frame, one.hidden = last.frame + 1, picture is None and self.reordered
            one.time = last.time if one.hidden else timeline.time_of(one.track, one.arrival)
            if not one.hidden:
                times.append(one.time)
                last = one

        for track, taken, frames in self._decodings(limit):
            if _codec_of(track) is None or (track.reorders and not self.reordered):
                break
            waiting += [_Pending(taken[0], track, taken[1])] if taken else []
            for number, _, frame in frames:
                if (frame.width, frame.height) != scaler.size:
                    scaler = Scaler(Size(frame.width, frame.height))
                    notice(f"The size of {self.input} changes to {scaler.size}, and so does the stream's.")
                for one in (one for one in waiting if one.picture is None and one.number <= number):
                    if one.number == number:
                        place(one, self._upright(scaler, frame))
                    elif (
                        not self.reordered or one.arrival.packet.is_discard or _precedes(one, waiting, number)
                    ):
                        place(one, None)
            if not self.reordered and track.decoder.has_b_frames:
                break
            # A connection's last packets may hold no picture, as when a break leaves only a delimiter.
            while not taken and waiting and waiting[-1].picture is None:
                waiting.pop()
            while waiting and (waiting[0].picture or not taken or len(waiting) >= MAX_DECODER_DELAY):
                if waiting[0].picture is None:
                    place(waiting[0], None)
                yield waiting.popleft()
        else:
            return
        self.close()
        change = "B pictures" if _codec_of(track) else f"{track.decoder.codec.canonical_name} video"
        notice(
            f"{self.input} now sends {change}, which the copied stream cannot change to. That ends the run."
        )

    def _upright(self, scaler: Scaler, frame: av.VideoFrame) -> Picture:
        return self._orientation.turn(scaler.from_frame(frame)).copy()


def _precedes(one: _Pending, waiting: deque[_Pending], number: int) -> bool:
    """Whether it was to be shown before the packet of that number."""
    other = next((other.arrival.timestamp for other in waiting if other.number == number), None)
    return other is not None and one.arrival.timestamp is not None and one.arrival.timestamp < other
