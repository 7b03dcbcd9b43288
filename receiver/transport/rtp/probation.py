"""Packets that do not plainly continue the stream wait here until others confirm them (RFC 3550 A.1)."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from shared.rtp.frame_info import FRAME_BITS
from shared.rtp.numbers import CLOCK_RATE, wrapped_difference
from shared.rtp.packet import Packet

#: Seconds by which media time may run ahead of the clock, or back, before the stream counts as broken off.
MAX_LEAD = 60.0
_MAX_HELD = 1024
_MAX_SOURCES = 8
#: The largest step in sequence numbers between two packets that confirm each other.
_NEAR = 32
#: Seconds.
_OVERTAKING = 0.02


class ReceivedPacket(NamedTuple):
    packet: Packet
    arrived: float
    #: Bytes on the wire.
    size: int
    #: Where it came from, in any form that can be compared.
    source: object = None


def share_a_timeline(earlier: Packet, later: Packet, elapsed: float) -> bool:
    """Whether all but their sequence numbers fit one stream. `elapsed` is the time between their arrivals."""
    if earlier.info is None or later.info is None:
        # Another sender's timestamps may be anything, and its payload types may alternate.
        return earlier.info is later.info and later.ssrc == earlier.ssrc
    if later.timestamp == earlier.timestamp and later.info.of_picture == earlier.info.of_picture:
        return later.ssrc == earlier.ssrc and later.info.packet < later.info.packets
    ticks = wrapped_difference(later.timestamp, earlier.timestamp, 32)
    if later.ssrc != earlier.ssrc or not -MAX_LEAD < ticks / CLOCK_RATE < elapsed + MAX_LEAD:
        return False
    frames = wrapped_difference(later.info.frame, earlier.info.frame, FRAME_BITS)
    is_steady = earlier.info.is_steady and later.info.is_steady
    slack = 2 if is_steady else MAX_LEAD * CLOCK_RATE
    timestamps_match_frames = abs(ticks - frames * CLOCK_RATE / float(later.info.fps)) <= slack
    return (
        timestamps_match_frames
        and later.info.fps == earlier.info.fps
        and later.info.packet < later.info.packets
    )


def _are_neighbours(earlier: ReceivedPacket, later: ReceivedPacket) -> bool:
    step = abs(wrapped_difference(later.packet.sequence, earlier.packet.sequence, 16))
    return step <= _NEAR and share_a_timeline(earlier.packet, later.packet, later.arrived - earlier.arrived)


def is_confirmed(run: Sequence[ReceivedPacket]) -> bool:
    """A duplicate confirms nothing."""
    return any(one.packet.sequence != run[0].packet.sequence for one in run)


class Probation:
    def __init__(self) -> None:
        #: Packets that never became part of a stream.
        self.strays = 0
        self._runs: dict[int, deque[ReceivedPacket]] = {}

    def hold(self, received: ReceivedPacket) -> deque[ReceivedPacket]:
        """Give the run of neighbouring packets from that SSRC, of which this is the latest."""
        run = self._runs.pop(received.packet.ssrc, None)
        if run is None or not _are_neighbours(run[-1], received):
            run = deque(maxlen=_MAX_HELD)
        run.append(received)
        self._runs[received.packet.ssrc] = run
        if len(self._runs) > _MAX_SOURCES:
            del self._runs[next(iter(self._runs))]
        self.strays += 1
        return run

    def runs(self) -> list[deque[ReceivedPacket]]:
        """In the order in which they were last added to."""
        return list(self._runs.values())

    def admit(self, ssrc: int) -> list[ReceivedPacket]:
        run = list(self._runs.pop(ssrc))
        self.strays -= len(run)
        return run

    def note_stream_goes_on(self, received: ReceivedPacket) -> None:
        """What was held is no successor to the stream, unless it has only just overtaken the stream's last packets."""
        if self._runs:
            self._runs = {
                ssrc: run
                for ssrc, run in self._runs.items()
                if ssrc != received.packet.ssrc and received.arrived - run[0].arrived < _OVERTAKING
            }
