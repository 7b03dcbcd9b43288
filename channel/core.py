"""The channel, without sockets or a clock: a link each way, and the schedule that changes them."""

import dataclasses
import heapq
import math
from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple

from channel.flow import Flow, InFlight
from channel.link import Link
from channel.loss import LossProfile
from channel.route import Route
from channel.schedule import ChannelSchedule, Playback, read_schedule
from channel.settings import ChannelSettings
from shared.errors import UsageError
from shared.settings import flag

#: Seconds. Rounding must not decide whether a change comes before a packet that is sent at the same time.
_TIME_SLACK = 1e-6
#: Looking a member up in its enum would take a tenth of a packet's time.
_MEDIA = Route.MEDIA


class DeliveredPacket(NamedTuple):
    time: float
    data: bytes
    route: Route
    #: As `send` was given it.
    client: Any = None


class Channel:
    """Times are in seconds, on any clock that does not go back. Files are read when it is made."""

    def __init__(self, settings: ChannelSettings) -> None:
        self.settings = settings
        #: The settings, with what a schedule has put in their places.
        self.in_force = settings
        #: What the user should know about how the settings were understood.
        self.notices: list[str] = []
        self._in_flight: InFlight = []
        self._flows = {route: Flow(route, settings.seed, self._in_flight) for route in Route}
        self._forward = Link(self._flows[Route.MEDIA], settings)
        self._return = Link(self._flows[Route.RETURN], settings.reversed(), Route.RETURN)
        self._ordinals = count()
        self._now = self._last_media = -math.inf
        self._playback: Playback | None = None
        self.follow(None if settings.schedule is None else read_schedule(settings.schedule, settings))

    @property
    def schedule(self) -> ChannelSchedule | None:
        return self._playback.schedule if self._playback else None

    @property
    def corrupts(self) -> bool:
        """Whether bits may be flipped, now or later in the schedule."""
        return any(settings.ber or settings.ber_pattern for settings in self._all_settings())

    def follow(self, schedule: ChannelSchedule | None) -> None:
        """Play a schedule from the next media packet on. What an earlier one has changed is undone."""
        self._playback = None if schedule is None else Playback(schedule)
        self.configure(self.settings)

    def configure(self, settings: ChannelSettings, names: Iterable[str] = ()) -> None:
        """Change the live settings. Queued packets meet the new capacity and delay.

        A value that a schedule has set stays in force, unless it is among `names`.
        """
        for name, declared in settings.options().items():
            if not declared.live and getattr(settings, name) != getattr(self.settings, name):
                raise UsageError(f"{flag(name)} cannot be changed while the channel runs")
        self.settings = settings
        if self._playback:
            for name in names:
                self._playback.overrides.pop(name, None)
        self._put_in_force()
        losses = (
            LossProfile.of(*pair)
            for one in self._all_settings()
            for pair in ((one.loss, one.burst), (one.return_loss, one.return_burst))
        )
        self.notices = (
            self._forward.notices
            + self._return.notices
            + [
                f"a loss rate of {loss.rate:.0%} needs bursts longer than {loss.burst:g}, so they are lengthened"
                for loss in dict.fromkeys(losses)
                if not loss.is_possible and loss.rate < 1
            ]
        )

    def _all_settings(self) -> list[ChannelSettings]:
        """Those in force at the start, and after each of the schedule's changes."""
        states = [self.settings]
        for change in self.schedule.changes if self.schedule else ():
            states.append(dataclasses.replace(states[-1], **change.values))
        return states

    def _put_in_force(self) -> None:
        settings = dataclasses.replace(self.settings, **self._playback.overrides if self._playback else {})
        self.in_force = settings
        self._forward.configure(settings, self._now)
        self._return.configure(settings.reversed(), self._now)
        # Reports are too far apart to share a burst.
        rate, pattern = LossProfile.of(settings.loss, None).rate, self._forward.pattern
        control = LossProfile(1 - (1 - rate) * (1 - (pattern.rate if pattern else 0)))
        self._flows[Route.CONTROL].configure(control, settings)

    def drop_next(self, count: int) -> None:
        """Lose this many more media packets in a row, whatever the models say."""
        self._forward.forced_drops += max(0, count)

    def send(self, data: bytes, now: float, route: Route, client: object = None) -> None:
        """`client` may be anything, and comes out with the packet. All clients share the links."""
        if route is _MEDIA:
            self._last_media = now
            if self._playback and self._playback.started is None:
                self._playback.started = now
        self._advance(now)
        ordinal = next(self._ordinals)
        if route is _MEDIA:
            self._forward.send(data, now, ordinal, client)
        elif route is Route.RETURN:
            self._return.send(data, now, ordinal, client)
        else:
            self._send_control(data, now, ordinal, client)

    def poll(self, now: float) -> list[DeliveredPacket]:
        """The packets that are due, in order of arrival."""
        self._advance(now)
        due, in_flight = [], self._in_flight
        while in_flight and in_flight[0][0] <= now:
            time, _, data, client, flow = heapq.heappop(in_flight)
            flow.release(data)
            due.append(DeliveredPacket(time, data, flow.route, client))
        return due

    @property
    def next_deadline(self) -> float | None:
        """When to poll next, or None while nothing is in flight. That poll may deliver nothing."""
        times = [
            link.bottleneck.queue[0][0] for link in (self._forward, self._return) if link.bottleneck.queue
        ]
        if times and self._playback:
            # A change of capacity may let the queue's packets go sooner.
            times.append(self._playback.next_time)
        if self._in_flight:
            times.append(self._in_flight[0][0])
        return min(times, default=None)

    def schedule_report(self) -> dict[str, Any] | None:
        if self._playback is None:
            return None
        texts = self.in_force.to_text()
        return {
            **self._playback.report(),
            "in_force": {name: texts[name] for name in self._playback.overrides},
        }

    def unreached_changes(self) -> str | None:
        """A sentence for the user, if the media so far has ended before the schedule."""
        if self._playback is None or self._playback.started is None:
            return None
        return self._playback.schedule.unreached(self._last_media - self._playback.started + _TIME_SLACK)

    def statistics(self) -> dict[str, dict[str, float | None]]:
        return {route.value: flow.counters.report() for route, flow in self._flows.items()}

    def _send_control(self, data: bytes, now: float, ordinal: int, client: object) -> None:
        """RTCP waits behind the queue, so that the RTT shows it, but takes no room in it."""
        flow = self._flows[Route.CONTROL]
        draw = flow.jitter()
        if flow.admits(data, flow.loss.loses()):
            flow.hold(data)
            flow.depart(ordinal, data, client, self._forward.bottleneck.free_at(now), draw)

    def _advance(self, now: float) -> None:
        while self._playback and (time := self._playback.next_time) - _TIME_SLACK <= now and time < math.inf:
            self._empty_queues_until(min(time, now))
            self.drop_next(self._playback.step())
            self._put_in_force()
        self._empty_queues_until(now)

    def _empty_queues_until(self, now: float) -> None:
        self._now = now
        if self._forward.bottleneck.queue:
            self._forward.empty_queue_until(now)
        if self._return.bottleneck.queue:
            self._return.empty_queue_until(now)
