"""One direction of the channel.

A packet meets loss, bit errors, the bottleneck, duplication and delay, in that order. Every impairment draws for
every packet, lost or not, from a stream of its own, so that none moves another.
"""

import math

from channel.bottleneck import Bottleneck, FixedLink
from channel.corruption import Corruption
from channel.error_mask import ErrorMask
from channel.flow import Flow
from channel.loss import LossProfile
from channel.pattern import LossPattern
from channel.randomness import stream
from channel.settings import ChannelSettings
from channel.trace import TraceLink


class Link:
    """It obeys the forward settings. The return link is given `ChannelSettings.reversed`."""

    def __init__(self, flow: Flow, settings: ChannelSettings, *purpose: str) -> None:
        """`purpose` sets its random streams apart from the other direction's."""
        self.flow = flow
        #: Packets still to lose in a row, whatever the models say.
        self.forced_drops = 0
        seed, offset = settings.seed, settings.pattern_offset
        self.pattern = mask = trace = None
        if settings.loss_pattern is not None:
            self.pattern = LossPattern(settings.loss_pattern, settings.loss_symbol, offset)
        if settings.ber_pattern is not None:
            mask = ErrorMask(settings.ber_pattern, offset)
        if settings.trace is not None:
            trace = TraceLink(settings.trace)
        #: How its files were understood.
        self.notices = [file.notice for file in (self.pattern, mask, trace) if file]
        self._corruption = Corruption(stream(seed, *purpose, "bit errors"), mask)
        self._duplication = stream(seed, *purpose, "duplication")
        self._copy_jitter = stream(seed, *purpose, "jitter of copies")
        self._capacity, self._has_trace, self._duplicate = settings.capacity, trace is not None, 0.0
        #: A packet waits with its ordinal, its client, and a jitter draw for each copy.
        self.bottleneck: Bottleneck[tuple[int, bytes, object, tuple[float, ...]]] = Bottleneck(
            trace or FixedLink(settings.capacity or math.inf), settings.queue
        )

    def configure(self, settings: ChannelSettings, now: float) -> None:
        if settings.capacity != self._capacity:
            self.bottleneck.change_link(FixedLink(settings.capacity or math.inf), now)
        self._capacity, self._duplicate = settings.capacity, settings.duplicate
        self.bottleneck.limit = settings.queue
        self._corruption.configure(settings)
        self.flow.configure(LossProfile.of(settings.loss, settings.burst), settings)

    def send(self, data: bytes, now: float, ordinal: int, client: object) -> None:
        """What is due by `now` must have left the queue first."""
        flow, flipped = self.flow, 0
        lost = flow.loss.loses()
        if self.pattern and self.pattern.loses():
            lost = True
        if self.forced_drops:
            self.forced_drops -= 1
            lost = True
        if self._corruption.is_active:
            data, flipped = self._corruption.apply(data)
        draw, copy_draw = flow.jitter(), self._copy_jitter()
        draws = (draw, copy_draw) if self._duplication() < self._duplicate else (draw,)
        if not flow.admits(data, lost):
            return
        if self._capacity is None and not self._has_trace:
            for draw in draws:
                flow.depart(ordinal, data, client, now, draw)
        elif not self.bottleneck.offer((ordinal, data, client, draws), len(data), now):
            flow.counters.queue_drops += 1
            return
        flow.hold(data, len(draws))
        if flipped:
            flow.counters.corrupted += 1
            flow.counters.flipped_bits += flipped

    def empty_queue_until(self, now: float) -> None:
        queue = self.bottleneck.queue
        while queue and queue[0][0] <= now:
            departure, _, (ordinal, data, client, draws) = queue.popleft()
            for draw in draws:
                self.flow.depart(ordinal, data, client, departure, draw)
