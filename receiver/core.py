"""The receiver without I/O: datagrams and the time go in; pictures, RTCP and the next deadline come out."""

import math
import random
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from receiver.measure.detection import Audit
from receiver.measure.left_out import LeftOut
from receiver.playout.credits import Credits
from receiver.playout.player import Player
from receiver.playout.screen import Shown
from receiver.playout.shedding import Work
from receiver.settings import ReceiverSettings
from receiver.transport.access_unit import AccessUnit, LiveStream, StreamInfo
from receiver.transport.bare_udp import BareSession
from receiver.transport.rtp.clock import ClockOffset
from receiver.transport.rtp.session import RtpSession
from receiver.transport.rtp.stream import RtpStream
from shared.cores import earliest
from shared.rtp.sdp import SessionDescription
from shared.video.size import Size


class PlayoutStep(NamedTuple):
    """What one access unit led to. `shown` must be read to its end before the next step."""

    info: StreamInfo
    #: None for the step that ends a stream.
    unit: AccessUnit | None
    shown: Iterator[Shown]


class Receiver:
    """After each `receive` and at `next_deadline`, call `play_next` until it gives None, and then `poll`."""

    def __init__(
        self,
        settings: ReceiverSettings,
        chance: random.Random,
        now: float,
        *,
        description: SessionDescription | None = None,
        codec: str | None = None,
        clock: ClockOffset | None = None,
        is_offline: bool = False,
    ) -> None:
        """`description` and `codec` tell what another sender sends. `clock` is its offset, if that is known.

        `is_offline` is for a recording, where a picture may as well wait until the next has begun.
        """
        self.settings, self._is_offline = settings, is_offline
        #: Set by a simulation, which knows what was sent.
        self.audit: Audit | None = None
        description = description or SessionDescription()
        self.rtp = RtpSession(
            self._begin, chance, now, description=description, codec=codec, clock=clock, is_offline=is_offline
        )
        self._bare = BareSession(self._begin, description, is_offline=is_offline)
        #: Of the streams that have ended.
        self._left_out, self._credits = LeftOut(), Credits()
        #: The current stream last, after those whose last pictures are still to be played.
        self._playing: deque[tuple[LiveStream, Player]] = deque()

    @property
    def has_stream(self) -> bool:
        return bool(self._playing)

    @property
    def codecs(self) -> set[str]:
        """Those of the streams that have pictures still to play."""
        return {stream.codec.name for stream, _ in self._playing}

    @property
    def needs_ffmpeg(self) -> bool:
        """Only FFmpeg's decoder can take the latest stream."""
        return bool(self._playing) and self._playing[-1][1].why_ffmpeg_decodes is not None

    @property
    def waiting_for(self) -> str | None:
        if self._playing:
            return self._playing[-1][1].waiting_for
        return f"video that Mendcast can decode, not {self.undecodable}" if self.undecodable else "a stream"

    @property
    def undecodable(self) -> str | None:
        """What is coming in that we cannot decode, as long as nothing else has come."""
        return None if self._playing else self._bare.undecodable or self.rtp.undecodable

    @property
    def next_release(self) -> float | None:
        """When `play_next` will have something, unless a datagram comes first."""
        return self._playing[-1][0].next_release if self._playing else None

    @property
    def next_deadline(self) -> float | None:
        return earliest(self.next_release, self.rtp.next_deadline)

    def configure(self, settings: ReceiverSettings) -> None:
        for _, player in self._playing:
            player.check(settings)
        self.settings = settings
        for stream, player in self._playing:
            player.configure(settings)
            self._configure(stream, player)

    def release_early(self, seconds: float) -> None:
        """Give up on missing data this long before the deadline, which leaves the time to conceal."""
        if self.rtp.stream is not None:
            self.rtp.stream.buffer.lead = seconds

    def receive(self, datagram: bytes, now: float, source: object = None) -> None:
        """`source` is where it came from, in any form. `rtp.report_to` gives back the one that reports go to."""
        stream = self.rtp.stream
        is_rtp_idle = stream is None or (datagram[:1] < b"\x80" and stream.has_fallen_silent(now))
        if not ((is_rtp_idle or self._bare.follows(source)) and self._bare.receive(datagram, now, source)):
            self.rtp.receive(datagram, now, source)

    def play_next(
        self, now: float, to_shed: Callable[[AccessUnit], Work | None] = lambda unit: None
    ) -> PlayoutStep | None:
        """Decode the next picture that is due. `to_shed` is asked just before."""
        if not self._playing:
            return None
        (stream, player), is_superseded = self._playing[0], len(self._playing) > 1
        if unit := stream.release_next(math.inf if is_superseded else now):
            shed = to_shed(unit)
            if shed is Work.DISPLAY:
                unit = unit._replace(coded=replace(unit.coded, units=()), complete=False, lost=True)
            shown = player.play(unit, is_hurried=shed is not None)
            stream.configure(self.settings.deadline, heals=player.heals)
            for decoded, of_unit in player.outcomes:
                stream.note_decoded(of_unit, decoded, now)
            if player.healed:
                stream.note_healed(unit)
            return PlayoutStep(stream.info, unit, shown)
        if not is_superseded:
            return None
        return PlayoutStep(stream.info, None, self._end(*self._playing.popleft()))

    def _end(self, stream: LiveStream, player: Player) -> Iterator[Shown]:
        yield from player.finish(stream.frames_sent)
        self._left_out += LeftOut(stream.unused_packets, player.unshown_pictures)
        self._credits += player.credits

    def poll(self, now: float) -> list[bytes]:
        """RTCP to send."""
        return self.rtp.poll(now)

    def finish(self, frames: int | None = None, size: Size | None = None) -> Iterator[PlayoutStep]:
        """Play all that is left. A caller that knows how many frames were sent, and their size, says so."""
        self.rtp.finish()
        while step := self.play_next(math.inf):
            yield step
        if self._playing:
            stream, player = self._playing[-1]
            yield PlayoutStep(stream.info, None, player.finish(frames or stream.frames_sent, size))

    def statistics(self) -> dict[str, Any]:
        codec = self._playing[-1][0].codec.name if self._playing else None
        is_bare = bool(self._playing) and self._playing[-1][0] is self._bare.stream
        figures = self.rtp.statistics() | (self._bare.statistics() if is_bare else {})
        figures["ignored"]["garbage"] += self._bare.held
        return {
            "codec": codec,
            **sum((player.credits for _, player in self._playing), self._credits).figures(),
            "waiting_for": self.waiting_for,
            **figures,
            "left_out": self.left_out.figures(),
        }

    @property
    def left_out(self) -> LeftOut:
        playing = (
            LeftOut(stream.unused_packets, player.unshown_pictures) for stream, player in self._playing
        )
        return sum(playing, self._left_out)

    def tell_what_was_left_out(self) -> None:
        """Call this once all has been played."""
        ignored = self.statistics()["ignored"]
        foreign = {
            "that were not RTP, or were malformed": ignored["garbage"],
            "of no stream that was played": ignored["strays"],
        }
        (self.left_out + LeftOut(Counter(foreign))).tell()

    def _begin(self, stream: LiveStream) -> None:
        player = Player(stream.info, self.settings, self.audit)
        self._configure(stream, player)
        self._playing.append((stream, player))

    def _configure(self, stream: LiveStream, player: Player) -> None:
        stream.configure(self.settings.deadline, heals=player.heals)
        if isinstance(stream, RtpStream):
            stream.buffer.is_prompt = self.settings.sheds_work and not self._is_offline
