"""Streams from FFmpeg's encoders, and the ways in which they are damaged to fit and to measure concealers."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import compress

import av
import numpy as np

from shared.codecs.coded import CodedPicture, Unit
from shared.codecs.records import BYTE_STREAMS
from shared.video.images import to_frame
from shared.video.picture import Picture

#: The NAL unit types of slices, plain and IDR.
_SLICE_TYPES = (1, 5)


def _encode(
    pictures: Sequence[Picture], codec: str, encoder: str, options: dict[str, str]
) -> list[CodedPicture]:
    context = av.CodecContext.create(encoder, "w")
    assert isinstance(context, av.VideoCodecContext)
    context.width, context.height, context.pix_fmt = pictures[0].width, pictures[0].height, "yuv420p"
    context.time_base, context.thread_count, context.options = Fraction(1001, 30000), 1, options
    packets = [
        bytes(packet) for frame in [*map(to_frame, pictures), None] for packet in context.encode(frame)
    ]
    return list(BYTE_STREAMS[codec].read_pictures(packets))


def h263_stream(
    pictures: Sequence[Picture], *, qp: int = 6, intra_period: int = 30, unit_bytes: int | None = None
) -> list[CodedPicture]:
    """Each unit has one GOB, or as many as make `unit_bytes`."""
    options = {"qmin": qp, "qmax": qp, "g": intra_period, "ps": unit_bytes or 1, "sc_threshold": 10**9}
    return _encode(pictures, "h263", "h263", {name: str(value) for name, value in options.items()})


def h264_stream(
    pictures: Sequence[Picture],
    *,
    qp: int = 28,
    intra_period: int = 30,
    unit_bytes: int | None = None,
    b_pictures: int = 0,
    references: int = 3,
) -> list[CodedPicture]:
    """Each slice has one row of macroblocks, or at most `unit_bytes`."""
    slices = f"slice-max-size={unit_bytes}" if unit_bytes else f"slice-max-mbs={-(-pictures[0].width // 16)}"
    parameters = (
        f"qp={qp}:keyint={intra_period}:scenecut=0:ref={references}:bframes={b_pictures}:subme=4:{slices}"
    )
    options = {"profile": "main" if b_pictures else "baseline", "preset": "faster", "x264-params": parameters}
    return _encode(pictures, "h264", "libx264", options)


#: x264 as stock senders use it, with one slice a picture.
STOCK_USES = {
    "camera": {"profile": "high", "preset": "veryfast", "tune": "zerolatency"},
    "call": {"profile": "baseline", "preset": "veryfast", "tune": "zerolatency"},
    "broadcast": {"profile": "high", "preset": "fast"},
}


def stock_stream(
    pictures: Sequence[Picture], use: str, *, bitrate: int = 450_000, intra_period: int = 60
) -> list[CodedPicture]:
    # Without cpu-independent, x264's look-ahead on AVX-512 gives another stream each time.
    parameters = f"keyint={intra_period}:scenecut=0:cpu-independent=1"
    options = {**STOCK_USES[use], "b": str(bitrate), "x264-params": parameters}
    return _encode(pictures, "h264", "libx264", options)


def _is_parameters(unit: Unit) -> bool:
    """H.264's units other than slices. H.263's all start with a zero byte."""
    return unit.data[0] != 0 and unit.data[0] & 0x1F not in _SLICE_TYPES


def lose_units(stream: list[CodedPicture], rate: float, chance: np.random.Generator) -> list[CodedPicture]:
    """The first picture and all parameter sets arrive."""
    damaged = [
        replace(
            coded, units=tuple(one for one in coded.units if _is_parameters(one) or chance.random() >= rate)
        )
        for coded in stream[1:]
    ]
    return [stream[0], *damaged]


def lose_later_units(
    stream: list[CodedPicture], rate: float, chance: np.random.Generator
) -> list[CodedPicture]:
    """Each picture's first unit arrives too. FFmpeg drops an H.263 picture whose header is lost."""
    rests = lose_units([replace(coded, units=coded.units[1:]) for coded in stream], rate, chance)
    return [
        replace(rest, units=coded.units[:1] + rest.units) for coded, rest in zip(stream, rests, strict=True)
    ]


def lose_fragments(
    stream: list[CodedPicture], rate: float, chance: np.random.Generator, size: int = 1200, gap: str = "cut"
) -> list[CodedPicture]:
    """Slices travel in packets of `size` bytes. The first picture arrives.

    A slice that lacks a packet is "cut" there, as our receiver does. Others "drop" it, or "join" what came.
    """

    def received(unit: Unit) -> Unit:
        fragments = [unit.data[start : start + size] for start in range(0, len(unit.data), size)]
        is_lost = chance.random(len(fragments)) < rate
        if _is_parameters(unit) or not is_lost.any():
            return unit
        if gap == "drop" or is_lost[0]:
            return Unit(b"")
        kept = fragments[: is_lost.argmax()] if gap == "cut" else compress(fragments, ~is_lost)
        return Unit(b"".join(kept), truncated=True)

    damaged = [
        replace(coded, units=tuple(unit for unit in map(received, coded.units) if unit.data))
        for coded in stream[1:]
    ]
    return [stream[0], *damaged]


def lose_pictures(
    stream: list[CodedPicture], rate: float, chance: np.random.Generator, burst: int = 1
) -> list[CodedPicture]:
    """They are lost `burst` at a time. The first picture arrives."""
    lost = [False, *(chance.random(len(stream)) < rate).repeat(burst)]
    return [replace(coded, units=()) if lost[index] else coded for index, coded in enumerate(stream)]
