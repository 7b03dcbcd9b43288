"""What the encoders that come with FFmpeg share. All run on one thread, and give each picture at once."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import ClassVar

import av
from av.video.frame import PictureType

from sender.encoders.interface import EncoderSetup
from shared.codecs.coded import CodedPicture, Unit
from shared.errors import MendcastError
from shared.io.scheduling import keeping_scheduling_policy
from shared.rtp.numbers import UDP_IP_OVERHEAD
from shared.rtp.packet import HEADER_SIZE
from shared.video.images import describe_to, to_frame
from shared.video.picture import Picture

#: The encoder's buffer, in seconds of the rate.
BUFFER = 1 / 3
_OVERHEAD_SMOOTHING = 0.2
#: Seconds over which a surplus or shortfall is made up, and beyond which it is forgotten.
_CORRECTION_TIME, _MOST_DEBT = 1.5, 1.0
#: Seconds after it was opened before a wrong rate is worth a key frame of its own, and how wrong it must be.
_SETTLING_TIME, _TOLERATED_FACTOR = 2.0, 1.15
_IGNORED_ERROR = 0.03
#: The most by which an encoder is assumed to miss its rate. Beyond that, the pictures are too easy or too hard.
_MOST_BIAS = 1.5
#: Bits a second. Encoders count in kilobits, and take a buffer of none for no limit.
_LOWEST_RATE = 4000


def open_encoder(name: str, setup: EncoderSetup, options: dict[str, str]) -> av.VideoCodecContext:
    if name not in av.codecs_available:
        raise MendcastError(f"this build of PyAV has no {name} encoder")
    context = av.CodecContext.create(name, "w")
    assert isinstance(context, av.VideoCodecContext)
    context.width, context.height, context.pix_fmt = setup.width, setup.height, "yuv420p"
    context.framerate, context.time_base, context.thread_count = setup.fps, 1 / setup.fps, 1
    context.options = options
    describe_to(context, setup.description)
    try:
        with keeping_scheduling_policy():
            context.open()
    except av.FFmpegError:
        video = f"{setup.width}x{setup.height} at {float(setup.fps):.4g} Hz"
        raise MendcastError(f"{name} cannot code {video} with these settings") from None
    return context


def code_picture(
    context: av.VideoCodecContext, picture: Picture, index: int, *, force_intra: bool
) -> tuple[bytes, bool]:
    """Its bytes, and whether it is a key frame."""
    frame = to_frame(picture)
    frame.pts, frame.pict_type = index, PictureType.I if force_intra else PictureType.NONE
    packets = context.encode(frame)
    return b"".join(map(bytes, packets)), any(packet.is_keyframe for packet in packets)


class Spending:
    """The bits that an encoder and the sender around it have used, against the rate."""

    def __init__(self, fps: Fraction) -> None:
        self._fps = fps
        #: Bits beyond the rate so far, and bits a second that go to headers and repairs.
        self.debt = self.overhead = 0.0
        self._charged = 0.0

    def charge(self, bits: int) -> None:
        self._charged += bits

    def add_picture(self, coded: CodedPicture, bitrate: int) -> None:
        self.debt += 8 * coded.size - float(bitrate / self._fps)

    def settle(self, most_debt: float, smoothing: float = _OVERHEAD_SMOOTHING) -> None:
        """Count what was charged since the last picture. Up to twice `most_debt` is owed, and half as much saved."""
        self.debt = min(max(self.debt + self._charged, -most_debt), 2 * most_debt)
        self.overhead += smoothing * (self._charged * float(self._fps) - self.overhead)
        self._charged = 0.0


class FixedRateEncoder(ABC):
    """For an encoder whose rate FFmpeg cannot change once it is open.

    At a key frame it is opened anew if that is needed to keep the whole stream, with its headers and repairs,
    on target. Where key frames are far apart, a rate that has gone far wrong costs an extra one.
    """

    #: FFmpeg's name for it.
    name: ClassVar[str]

    def __init__(self, setup: EncoderSetup) -> None:
        self._setup, self._bitrate = setup, setup.bitrate
        self._spending = Spending(setup.fps)
        self._pictures = self._since_key = 0
        #: The bits that the encoder was asked for and those that it gave, with older ones counting less.
        self._asked = self._given = float(setup.bitrate) / 2
        self._opened_for = self._bitrate
        self._spending.overhead = self._likely_overhead()
        self._open()

    @abstractmethod
    def _options(self, bitrate: int | None) -> dict[str, str]:
        """None is for the setup's fixed quantizer. The encoder must choose no key frames by itself."""

    @abstractmethod
    def _units(self, data: bytes) -> list[Unit]: ...

    def charge(self, bits: int) -> None:
        self._spending.charge(bits)

    def set_bitrate(self, bitrate: int) -> None:
        self._bitrate = bitrate

    def encode(self, picture: Picture, tag: int, *, force_intra: bool = False) -> CodedPicture:
        setup = self._setup
        if self._pictures:
            self._spending.settle(
                _MOST_DEBT * self._bitrate, 1 / min(self._pictures + 3, float(setup.fps) + 1)
            )
            force_intra = force_intra or self._since_key == setup.intra_period or self._is_off_target()
            if force_intra:
                self._since_key = 0
                self._correct_rate()
        data, is_key = code_picture(self._context, picture, self._pictures, force_intra=force_intra)
        coded = CodedPicture(tuple(self._units(data)) if data else (), tag, is_key)
        self._pictures, self._since_key = self._pictures + 1, self._since_key + 1
        self._spending.add_picture(coded, self._bitrate)
        kept = 1 - 1 / (1 + 2 * _CORRECTION_TIME * float(setup.fps))
        self._asked = kept * self._asked + float(self._rate / setup.fps)
        self._given = kept * self._given + 8 * coded.size
        return coded

    def _likely_overhead(self) -> float:
        """Bits a second of packet headers, until the sender has charged some."""
        setup = self._setup
        packets = self._bitrate / 8 / setup.unit_limit + float(setup.fps) / 2 if setup.unit_limit else 0
        return 8 * (HEADER_SIZE + UDP_IP_OVERHEAD) * packets

    def _wanted_rate(self) -> int:
        setup, spending = self._setup, self._spending
        # A correction lasts until the next key frame, so it must not be meant for a shorter time.
        seconds = max(
            _CORRECTION_TIME, setup.intra_period / setup.fps if setup.intra_period else 2 * _SETTLING_TIME
        )
        if setup.length and setup.length > self._pictures:
            seconds = min(seconds, max(float((setup.length - self._pictures) / setup.fps), BUFFER))
        bias = min(max(self._given / self._asked, 1 / _MOST_BIAS), _MOST_BIAS)
        rate = (self._bitrate - spending.overhead - spending.debt / seconds) / bias
        return max(round(rate), self._bitrate // 10, _LOWEST_RATE)

    def _is_off_target(self) -> bool:
        setup = self._setup
        if setup.qp is not None:
            return False
        age, change = self._since_key / setup.fps, self._bitrate / self._opened_for
        if setup.intra_period and setup.intra_period - self._since_key < setup.fps / 2:
            return False
        if age >= _SETTLING_TIME / 8 and not 1 / _TOLERATED_FACTOR**2 < change < _TOLERATED_FACTOR**2:
            return True
        return (
            age >= _SETTLING_TIME
            and not 1 / _TOLERATED_FACTOR < self._wanted_rate() / self._rate < _TOLERATED_FACTOR
        )

    def _correct_rate(self) -> None:
        """Opening takes as long as several pictures, so a small error is left to add up."""
        if self._setup.qp is None and abs(self._wanted_rate() / self._rate - 1) > _IGNORED_ERROR:
            self._open()
        self._opened_for = self._bitrate

    def _open(self) -> None:
        self._rate, self._opened_for, self._since_key = self._wanted_rate(), self._bitrate, 0
        options = self._options(self._rate if self._setup.qp is None else None)
        self._context = open_encoder(self.name, self._setup, options)
