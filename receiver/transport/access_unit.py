"""What a transport gives to the rest of the receiver. Nothing here knows of packets."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple, Protocol

from receiver.codecs.ffmpeg import ContextFactory
from receiver.codecs.interface import Decoded
from shared.codecs.coded import CodedPicture, Unit
from shared.codecs.records import Codec
from shared.video.description import VideoDescription

#: How many pictures ago an access unit may have been released, for an amended one to be of use.
ROLLBACK_DEPTH = 16


class Timing(Enum):
    """How much a stream's access units tell of when they are shown."""

    #: Each has its source frame's index and its time, so every missing frame is known.
    NUMBERED = auto()
    #: Each has a time. A pause means lost pictures only where data is missing too.
    TIMED = auto()
    #: They have only an order. The decoder's pictures follow one another at a steady rate.
    UNTIMED = auto()


class Field(Enum):
    """Which half of an interlaced frame an access unit is, in decoding order."""

    FIRST = auto()
    SECOND = auto()


@dataclass(frozen=True, eq=False)
class StreamInfo:
    """What holds for a whole stream. Each stream has its own instance."""

    timing: Timing
    #: Exact in a numbered stream. Otherwise it is what a container, an SDP or the user states, if anything.
    fps: Fraction | None = None
    #: The first frame that the viewer should have seen.
    first_frame: int = 0
    #: Those that came apart from the stream, as in an SDP.
    parameter_sets: tuple[Unit, ...] = ()
    #: It is read from its start, so its pictures are the source's frames in turn.
    is_counted: bool = False
    #: Nobody waits for it, so its pictures are held back for as long as that can prevent a mistake.
    is_offline: bool = False
    #: The rate at which the source was sampled for this stream, if that is known not to be the source's own.
    source_fps: Fraction | None = None
    #: Of a numbered stream. With it, a frame's index names one picture of one sender.
    ssrc: int | None = None
    #: Sets up FFmpeg's decoder, for a codec that needs what a container says of it.
    open_decoder: ContextFactory | None = None


class Capture(NamedTuple):
    """What a sender told of a picture's way from its camera. Times are in seconds."""

    #: On our clock.
    time: float
    #: From then until its packets were ready.
    encode_time: float
    #: Before then, it waited this long for its turn in a hierarchy of B pictures.
    reorder_delay: float
    #: The sender's clock less ours. None while the two are only assumed to agree.
    clock_offset: float | None


class AccessUnit(NamedTuple):
    """All that there is of one picture, with where data is missing and when it is to be shown."""

    codec: Codec
    #: Its tag is unique in the stream. In a numbered stream, a shown picture's is the source frame's index.
    coded: CodedPicture
    #: Seconds since the start of the source, or else of the stream as we have it.
    time: float = 0.0
    #: The transport knows of nothing that is missing from it.
    complete: bool = False
    #: None of it arrived.
    lost: bool = False
    #: At most this many pictures were lost whole just before it, in decoding order.
    missing_before: int = 0
    #: When the last of its data arrived.
    arrived: float | None = None
    capture: Capture | None = None
    #: Nothing was known of it until after its deadline, so the viewer did not see it.
    overdue: bool = False
    #: It was released before, and more of it has come since.
    amended: bool = False
    #: The sender answers requests for missing data, and for a refresh.
    retransmits: bool = False
    refreshes: bool = False
    #: It is decoded and not shown, as before the start of an edit list.
    hidden: bool = False
    #: Otherwise it has only parameter sets, ahead of pictures that were lost.
    is_picture: bool = True
    #: In a numbered stream: its time is its frame's index over the frame rate.
    is_steady: bool = True
    #: What the transport says of how it is to be shown. This outranks the codec's own syntax.
    description: VideoDescription | None = None
    #: The frame rate that the codec's own syntax states.
    coded_fps: Fraction | None = None
    #: In a timed stream: its index in display order, if the codec's syntax and the arrivals alone tell that.
    display_index: int | None = None
    #: Its timestamp was wrong or absent, so its time has been worked out.
    is_retimed: bool = False
    field: Field | None = None
    #: Only a long silence showed that it was whole, as at the end of a stream.
    is_flushed: bool = False

    def lost_neighbour(self, tag: int, time: float, layout: bytes | None = None) -> "AccessUnit":
        """A stand-in for another picture of the same stream, of which nothing arrived."""
        coded = CodedPicture((), tag, layout=self.coded.layout if layout is None else layout)
        capture = self.capture and self.capture._replace(time=self.capture.time + (time - self.time))
        return AccessUnit(
            self.codec,
            coded,
            time,
            lost=True,
            capture=capture,
            retransmits=self.retransmits,
            refreshes=self.refreshes,
            is_steady=self.is_steady,
            description=self.description,
        )


class LiveStream(Protocol):
    """One sender's video, from a transport that receives it as time passes."""

    info: StreamInfo
    #: The number of frames known to have been sent, or 0.
    frames_sent: int

    @property
    def codec(self) -> Codec:
        """That of the latest data."""

    @property
    def unused_packets(self) -> Counter[str]:
        """Its packets that gave no video, by reason. Each reason continues "3 packets ..."."""

    @property
    def next_release(self) -> float | None:
        """When an access unit will be due, unless more data comes first."""

    def release_next(self, now: float) -> AccessUnit | None:
        """The next access unit in decoding order, if it is due."""

    def configure(self, deadline: float, *, heals: bool) -> None:
        """`heals` says that data is still of use after its picture was shown."""

    def note_decoded(self, unit: AccessUnit, decoded: Decoded | None, now: float) -> None:
        """What became of an access unit, so that the sender can be told. None if nothing can be decoded yet."""

    def note_healed(self, unit: AccessUnit) -> None:
        """The picture has been decoded again, now whole."""
