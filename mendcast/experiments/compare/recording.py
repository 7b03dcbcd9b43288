"""Storing a live input or a sequence of images as one file, which every run of a comparison can read."""

import heapq
import logging
import math
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import av

from receiver.measure.output import open_output
from sender.sources import open_source
from sender.sources.ingest.connection import Access, Arrival, Connection, InputLostError
from shared.errors import MendcastError
from shared.io.files import replacing
from shared.io.live_input import LiveInput
from shared.notices import notice
from shared.video.timing import time_base_for

_log = logging.getLogger("mendcast")
#: Seconds. A longer step between timestamps is a jump.
_LONGEST_STEP = 10
_MAX_REORDERING = 16


def record_pictures(name: str, path: Path, seconds: float | None, fps: Fraction | None) -> None:
    """A stored input, without loss."""
    source = open_source(name, fps=fps, step=1)
    for sentence in source.notices:
        notice(sentence)
    with open_output(path, source.fps) as output:
        for picture, time, _ in source.timed_pictures():
            if seconds is not None and time >= seconds:
                break
            output.write(picture, float(time), source.description)


def record_packets(input: LiveInput, access: Access, stem: Path, seconds: float, frames: int | None) -> Path:
    """Its own coded video, for that long or that many frames, or until Ctrl-C or a break."""
    with closing(Connection(input, access)) as connection:
        track = connection.track
        _log.info("Recording %s. Ctrl-C ends that.", input)
        packets = _until_broken(input, connection, frames or max(round(seconds * track.fps), 1))
        # B pictures without timestamps have their order only in the coded stream.
        is_bare = track.reorders and not connection.is_timed
        path = stem.with_suffix(f".{track.decoder.codec.canonical_name}" if is_bare else ".nut")
        try:
            with replacing(path) as file:
                if is_bare:
                    file.writelines(bytes(arrival.packet) for arrival in packets)
                else:
                    _multiplex(connection, packets, file)
        except av.FFmpegError as error:
            raise MendcastError(f"cannot record {input} in {path}: {error.strerror}") from None
    return path


def _until_broken(input: LiveInput, connection: Connection, frames: int) -> Iterator[Arrival]:
    try:
        yield from (arrival for _, arrival in zip(range(frames), connection.packets(), strict=False))
    except InputLostError as error:
        notice(f"{input} broke off, which ends the recording: {error.reason}.")
    except KeyboardInterrupt:
        notice(f"Only what came from {input} before Ctrl-C is used.")


def _multiplex(connection: Connection, packets: Iterator[Arrival], file: BinaryIO) -> None:
    """A picture whose timestamp is missing or has jumped follows the latest by a period."""
    fps = connection.track.fps
    time_base, offset, latest = time_base_for(fps), Fraction(0), -1 / fps
    # The Nth picture is decoded when an earlier one is shown, by the most that a decoder may hold back.
    depth = _MAX_REORDERING * connection.track.reorders
    showings, decoded = [(place - depth) / fps for place in range(depth)], -math.inf
    with av.open(file, "w", "nut") as container:
        stream = container.add_stream_from_template(connection.stream, opaque=True)
        stream.time_base = time_base
        for packet, timestamp, _ in packets:
            time = latest + 1 / fps
            if timestamp is not None:
                if abs(timestamp + offset - time) > _LONGEST_STEP:
                    offset = time - timestamp
                time = timestamp + offset
            if not connection.track.reorders:
                time = max(time, latest + time_base)
            latest = max(latest, time)
            packet.stream, packet.time_base, packet.duration = stream, time_base, round(1 / fps / time_base)
            decoded = max(round(heapq.heappushpop(showings, time) / time_base), decoded + 1)
            packet.pts, packet.dts = max(round(time / time_base), int(decoded)), int(decoded)
            container.mux(packet)
