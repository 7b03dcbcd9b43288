"""The channel between two UDP ports."""

import logging
from bisect import bisect_left
from collections.abc import Mapping
from itertools import product
from operator import attrgetter
from typing import Any

from channel.clients import Client, Clients
from channel.core import Channel
from channel.route import Route
from channel.schedule import parse_schedule
from channel.settings import DROP_COUNT, ChannelSettings
from shared.errors import UsageError
from shared.io import udp
from shared.io.daemon import Alarm, Daemon, endpoint_class
from shared.io.toml import blaming
from shared.notices import counted, notice
from shared.rtp.numbers import is_rtcp
from shared.settings import unknown_setting
from shared.settings.values import Address

_log = logging.getLogger("mendcast")
_DEFAULT_BURST = 10
#: Seconds. A packet that leaves this long after its time was held up by the machine.
_TOO_LATE = 0.05


class ChannelDaemon(Daemon[ChannelSettings]):
    """By default RTCP is forwarded as it came, to the next port or multiplexed. Answers retrace their client's way."""

    name = "channel"

    def __init__(
        self,
        settings: ChannelSettings,
        listen: Address,
        to: Address,
        *,
        rtcp_listen: Address | None = None,
        rtcp_to: Address | None = None,
        return_listen: Address | None = None,
        return_to: Address | None = None,
    ) -> None:
        """The `rtcp_` addresses are for the sender's RTCP, and the `return_` ones for the receiver's."""
        super().__init__(settings)
        self._listen, self._to = listen, to
        self._rtcp_listen, self._rtcp_to = rtcp_listen or udp.next_port(listen), rtcp_to
        self._return_listen, self._return_to = return_listen, return_to
        inputs = filter(None, (listen, self._rtcp_listen, return_listen))
        outputs = filter(None, (to, rtcp_to or udp.next_port(to), return_to))
        for ours, theirs in product(inputs, outputs):
            if _is_same_host(ours, theirs) and ours.port == theirs.port:
                raise UsageError(
                    f"--listen and --to overlap: the channel would send to its own port {ours.port}."
                    " Each takes its port and, by default, the next for RTCP"
                )
        self._core = Channel(settings)
        self._alarm = Alarm(self._deliver)
        self._clock = 0.0
        self._late_packets = 0
        self._clients = Clients(self._bind_onward, self._on_answers)
        #: Answers to --return-listen do not show whom they are for: the last to send RTCP, or else media.
        self._last_reporter: Client | None = None
        self._last_sender: Client | None = None
        self.actions["drop"] = self._drop
        self.actions["schedule"] = self._follow

    def open(self) -> None:
        self._media = self.bind(self._listen, self._on_forward)
        self._control = self._media
        if self._rtcp_listen.port != self._listen.port:
            self._control = self.bind(self._rtcp_listen, self._on_forward)
        self._peer = self.peer(self._to)
        self._rtcp_peer = self.peer(self._rtcp_to or udp.next_port(self._to))
        self._return_peer = self._return_to and self.peer(self._return_to)
        self._fixed_onward = self._return_listen and self.bind(self._return_listen, self._on_fixed_answers)
        self.resources.callback(self._clients.close)
        self.resources.callback(self._alarm.set, None)

    async def start(self) -> None:
        for sentence in self._core.notices:
            _log.info("Channel: %s.", sentence)
        for endpoint in filter(None, {self._media, self._control, self._fixed_onward}):
            endpoint.listen()
        _log.info("Forwarding from %s to %s.", self._listen, self._to)

    async def wind_down(self) -> None:
        self._deliver()
        if sentence := self._core.unreached_changes():
            notice(sentence)
        if 100 * self._late_packets > (self._core.statistics()[Route.MEDIA]["forwarded"] or 0):
            notice(
                f"The machine was too slow for the channel: {counted(self._late_packets, 'packet')} got over"
                f" {1000 * _TOO_LATE:.0f} ms more delay than was asked for."
            )

    async def change(self, values: Mapping[str, object]) -> None:
        await super().change(values)
        self._core.configure(self.settings, [key.replace("-", "_") for key in values])
        self._deliver()

    async def apply(self, settings: ChannelSettings) -> None:
        self._core.configure(settings)
        self._deliver()

    def statistics(self) -> dict[str, Any]:
        routes = self._core.statistics()
        media = routes[Route.MEDIA]
        shared = list(filter(None, {self._media, self._control, self._fixed_onward}))
        drops = [endpoint.kernel_drops for endpoint in shared + self._clients.sockets]
        return {
            "packets": {
                "sent": media["offered"],
                "received": media["forwarded"],
                "lost": (media["lost"] or 0) + (media["queue_drops"] or 0),
                "duplicate": media["duplicated"],
            },
            "routes": routes,
            "schedule": self._core.schedule_report(),
            "kernel_drops": None if None in drops else sum(filter(None, drops)),
            "send_failures": self._clients.send_failures + sum(one.send_failures for one in shared),
            "clients": len(self._clients),
            "late_packets": self._late_packets,
        }

    def _drop(self, request: Mapping[str, object]) -> None:
        for key in request.keys() - {"packets"}:
            raise unknown_setting(key, ["packets"])
        self._core.drop_next(DROP_COUNT.parse(str(request.get("packets", _DEFAULT_BURST))))

    def _follow(self, request: Mapping[str, object]) -> None:
        for key in request.keys() - {"text"}:
            raise unknown_setting(key, ["text"])
        text = request.get("text")
        with blaming("the schedule"):
            self._core.follow(None if text is None else parse_schedule(str(text), self.settings))
        self._deliver()

    def _bind_onward(self, on_answers: udp.OnArrivals) -> udp.Endpoint:
        return endpoint_class()(self._peer.local_address, on_answers, self.tap)

    def _on_forward(self, endpoint: udp.Endpoint, arrivals: list[udp.Arrival]) -> None:
        if endpoint is not self._control:
            # A report that was sent ahead of a picture must not queue behind it.
            self._control.read()
        send, media, is_media_port = self._core.send, Route.MEDIA, endpoint is self._media
        client = None
        for data, time, source in arrivals:
            if client is None or source != client.address:
                client = self._clients.find(source, endpoint, time)
            # Delay counts from the arrival time, but the core's clock must not go back.
            if time > self._clock:
                self._clock = time
            if is_media_port and not is_rtcp(data):
                self._last_sender = client
                send(data, self._clock, media, client)
                continue
            client.entrance = endpoint
            self._last_reporter = client if is_rtcp(data) else self._last_reporter
            send(data, self._clock, Route.CONTROL, client)
        self._deliver()

    def _on_fixed_answers(self, endpoint: udp.Endpoint, arrivals: list[udp.Arrival]) -> None:
        self._on_answers(self._last_reporter or self._last_sender, endpoint, arrivals)

    def _on_answers(self, client: Client | None, _: udp.Endpoint, arrivals: list[udp.Arrival]) -> None:
        for data, time, _source in arrivals:
            self._clock = max(self._clock, time)
            self._core.send(data, self._clock, Route.RETURN, client)
        self._deliver()

    def _deliver(self) -> None:
        with self.guarded():
            self._clock = max(self._clock, udp.now())
            media = Route.MEDIA
            packets = self._core.poll(self._clock)
            self._late_packets += bisect_left(packets, self._clock - _TOO_LATE, key=attrgetter("time"))
            for _, data, route, client in packets:
                if route is media:
                    self._peer.send(client.onward or self._onward_socket(client), data)
                elif route is Route.CONTROL:
                    is_multiplexed = client.entrance is self._media and self._rtcp_to is None
                    (self._peer if is_multiplexed else self._rtcp_peer).send(
                        self._onward_socket(client), data
                    )
                elif self._return_peer is not None:
                    self._return_peer.send(self._control, data)
                elif client is not None:
                    client.entrance.send(data, client.address)
            self._alarm.set(self._core.next_deadline)

    def _onward_socket(self, client: Client) -> udp.Endpoint:
        return self._fixed_onward or self._clients.onward_socket(client)


def _is_same_host(listen: Address, to: Address) -> bool:
    ours = {"localhost", "127.0.0.1"}
    return listen.host == to.host or (listen.host in (*ours, "0.0.0.0") and to.host in ours)
