"""What every encoder offers."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol, runtime_checkable

from shared.codecs.coded import CodedPicture
from shared.errors import UsageError
from shared.rtp.feedback import SliceLoss
from shared.video.description import PLAIN, VideoDescription
from shared.video.picture import Picture


@dataclass(frozen=True)
class H264Tools:
    profile: str = "baseline"
    references: int = 1
    #: The most bytes in a slice. With neither this nor `slice_macroblocks`, what fits a packet.
    slice_size: int | None = None
    slice_macroblocks: int | None = None
    #: More than one is dispersed FMO.
    slice_groups: int = 1


@dataclass(frozen=True)
class EncoderSetup:
    width: int
    height: int
    fps: Fraction
    #: Bits a second, unless `qp` fixes the quantizer.
    bitrate: int
    qp: int | None = None
    #: An intra picture in every so many; 0 for the first only.
    intra_period: int = 0
    #: The bytes that one packet can carry, for encoders that can cut their units to fit; 0 for no limit.
    unit_limit: int = 0
    h264: H264Tools = H264Tools()
    #: How the erec codec lays out its blocks.
    packing: str = "ererec"
    #: Intra macroblocks sweep the frame in `intra_period` pictures, in place of I pictures.
    intra_refresh: bool = False
    #: How many pictures will come, if that is known. It may be an estimate.
    length: int | None = None
    #: To be written into the stream, as far as its syntax allows.
    description: VideoDescription = PLAIN


class Encoder(Protocol):
    def encode(self, picture: Picture, tag: int, *, force_intra: bool = False) -> CodedPicture:
        """Code one picture, with no delay."""

    def charge(self, bits: int) -> None:
        """Count bits spent outside the encoder (headers, redundancy, retransmissions) against its rate."""

    def set_bitrate(self, bitrate: int) -> None: ...


@runtime_checkable
class TrackingEncoder(Protocol):
    def track(self, losses: list[SliceLoss]) -> bool:
        """Keep the next picture from predicting from what these losses have reached. False if it cannot tell."""


@runtime_checkable
class CutsToFit(Protocol):
    """An encoder whose units cannot be split between packets. Protection may change the room at any picture."""

    def set_unit_limit(self, limit: int) -> None: ...


EncoderFactory = Callable[[EncoderSetup], Encoder]


def check_even_size(codec: str, width: int, height: int) -> None:
    if width % 2 or height % 2:
        raise UsageError(f"{codec} cannot code {width}x{height}: the width and height must be even")
