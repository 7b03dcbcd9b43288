"""Video in UDP without RTP: an MPEG multiplex, or H.264's own byte stream. Nothing goes back to its sender."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from receiver.codecs.interface import Decoded
from receiver.transport.access_unit import AccessUnit, LiveStream, StreamInfo, Timing
from receiver.transport.content import BareProbe, Content, carrier_of
from receiver.transport.multiplex import MultiplexReader
from shared.codecs.records import Codec
from shared.cores import kilobits_per_second
from shared.rtp.numbers import UDP_IP_OVERHEAD
from shared.rtp.sdp import SessionDescription

#: Datagrams that may wait while their codec is in doubt.
_MAX_HELD = 4096
#: Seconds for which a sender must be silent before another takes its place.
_SILENCE = 0.25


#: Seconds after which a flow that has not shown its codec is forgotten.
_PROBE_TIMEOUT = 5.0


class BareStream:
    """It implements `LiveStream`."""

    frames_sent = 0

    def __init__(self, content: Content, description: SessionDescription, *, is_offline: bool) -> None:
        sets = next(iter(description.parameter_sets.values()), ())
        self.info = StreamInfo(Timing.TIMED, description.fps, parameter_sets=sets, is_offline=is_offline)
        self.reader = MultiplexReader(content, description.fps, sets)

    @property
    def codec(self) -> Codec:
        return self.reader.codec

    @property
    def next_release(self) -> float | None:
        return self.reader.video.next_release

    @property
    def unused_packets(self) -> Counter[str]:
        return self.reader.left_out

    def release_next(self, now: float) -> AccessUnit | None:
        if now == math.inf and not self.reader.video.is_ready:
            self.reader.finish()
        return self.reader.video.release_next(now)

    def configure(self, deadline: float, *, heals: bool) -> None:
        """Nothing is ever waited for."""

    def note_decoded(self, unit: AccessUnit, decoded: Decoded | None, now: float) -> None:
        """There is nobody to tell."""

    def note_healed(self, unit: AccessUnit) -> None:
        """No data comes late."""


class BareSession:
    """Follows one sender at a time."""

    def __init__(
        self, on_stream: Callable[[LiveStream], None], description: SessionDescription, *, is_offline: bool
    ) -> None:
        self.stream: BareStream | None = None
        #: What is coming in that we cannot decode.
        self.undecodable: str | None = None
        self._on_stream, self._description, self._is_offline = on_stream, description, is_offline
        self._source: object = None
        self._last_heard = -math.inf
        self._first_heard: float | None = None
        self._probe: BareProbe | None = None
        self._held: deque[tuple[bytes, float]] = deque(maxlen=_MAX_HELD)
        self._received = self._bytes = 0

    @property
    def held(self) -> int:
        return len(self._held)

    def follows(self, source: object) -> bool:
        """Any datagram from this source is ours, even one that happens to look like RTP."""
        return self.stream is not None and self._probe is None and source == self._source

    def receive(self, datagram: bytes, now: float, source: object) -> bool:
        """Say whether the datagram was taken."""
        if source != self._source or (self.stream is None and self._probe is None):
            # A transport stream in RTP has its sync bytes too, behind a header whose first two bits are 10.
            carrier = None if datagram[:1] and datagram[0] >> 6 == 2 else carrier_of(datagram)
            if carrier is None or now - self._last_heard < _SILENCE:
                return False
            self._source, self._probe = source, BareProbe(datagram, carrier)
            self._held.clear()
        elif self._probe is not None and now - self._last_heard > _PROBE_TIMEOUT:
            self._probe = None
            return self.receive(datagram, now, source)
        self._last_heard = now
        self._held.append((datagram, now))
        if self._probe is not None:
            self._probe.add(datagram)
            if (content := self._probe.content()) and content.is_video and self._probe.is_confirmed:
                self._begin(content)
        while self._held and self.stream is not None and self._probe is None:
            data, arrived = self._held.popleft()
            self._first_heard = arrived if self._first_heard is None else self._first_heard
            self._received, self._bytes = self._received + 1, self._bytes + len(data) + UDP_IP_OVERHEAD
            self.stream.reader.add(data, arrived)
        return True

    def _begin(self, content: Content) -> None:
        self.undecodable = None if content.codec else content.name
        if content.codec:
            self.stream, self._probe = (
                BareStream(content, self._description, is_offline=self._is_offline),
                None,
            )
            self._on_stream(self.stream)

    def statistics(self) -> dict[str, Any]:
        """Without sequence numbers, nobody knows how many datagrams were sent."""
        seconds = self._last_heard - (self._first_heard or self._last_heard)
        unknown = dict.fromkeys(("sent", "lost", "late", "duplicate", "recovered"))
        return {
            "packets": {**unknown, "received": self._received},
            "wire_bytes": self._bytes,
            "wire_kbps": kilobits_per_second(self._bytes, seconds),
        }
