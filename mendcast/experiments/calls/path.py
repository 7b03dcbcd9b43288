"""The channel of one call: setting its conditions, reading the rate on the wire, and checking that it was used."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

from mendcast.demo.child import Child, running
from mendcast.demo.ports import LOOPBACK, free_ports
from mendcast.experiments.calls.call import CallRecord, Conditions, Traffic
from shared.errors import MendcastError
from shared.rtp.numbers import UDP_IP_OVERHEAD

_FORWARD = ("media", "control")
#: Seconds by which timers and clocks may be off.
_TOLERANCE = 0.003


async def ask(child: Child, method: str, path: str, body: dict[str, object] | None = None) -> dict[str, Any]:
    answer = await child.ask(method, path, body)
    if answer is None:
        raise MendcastError(f"the {child.name} does not answer {method} {path}")
    return answer


class CallPath:
    """It only delays until the first frame, so that no call depends on the luck of its handshake."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        [self.port] = free_ports(1)
        #: Forward, with UDP and IP headers: in the measured time, and in the part of it before any change.
        self.wire_kbps = self.undisturbed_kbps = 0.0
        self.offered = Traffic(0, 0)

    @contextlib.asynccontextmanager
    async def to(self, port: int) -> AsyncIterator[None]:
        conditions = self.conditions
        ports = f"--listen={LOOPBACK}:{self.port}", f"--to={LOOPBACK}:{port}"
        delay, seed = f"--delay={500 * conditions.round_trip:g}ms", f"--seed={conditions.seed}"
        async with running("channel", "channel", *ports, delay, seed) as self._channel:
            await self._channel.wait_until_ready()
            yield
            routes = (await ask(self._channel, "GET", "/statistics"))["routes"]
        self.offered = Traffic(sum(routes[name]["offered"] for name in _FORWARD), routes["return"]["offered"])

    async def impair(self) -> None:
        await ask(self._channel, "PATCH", "/settings", self.conditions.settings)

    async def follow(self) -> None:
        """Call this at the first frame. It lasts until the end of the measured time."""
        conditions, clock = self.conditions, asyncio.get_running_loop().time
        start, readings = clock(), []
        for time in sorted(
            {conditions.lead_in, *conditions.changes, conditions.duration - conditions.lead_out}
        ):
            await asyncio.sleep(start + time - clock())
            if time in conditions.changes:
                await ask(self._channel, "PATCH", "/settings", conditions.changes[time])
            routes = (await ask(self._channel, "GET", "/statistics"))["routes"]
            size = sum(
                routes[name]["offered_bytes"] + UDP_IP_OVERHEAD * routes[name]["offered"] for name in _FORWARD
            )
            readings.append((clock(), 8 * size / 1000))
        (first, before), *later = readings
        rates = [(kilobits - before) / (time - first) for time, kilobits in later]
        self.undisturbed_kbps, self.wire_kbps = rates[0], rates[-1]


def check_not_bypassed(system: str, call: CallRecord, offered: Traffic, round_trip: float) -> None:
    """The channel must have been offered all that the ends sent, and its delay must show at both."""
    for direction, sent, seen in zip(("forward", "return"), call.sent, offered, strict=True):
        if not 0 < sent <= seen:
            raise MendcastError(
                f"{system}'s {direction} path bypassed the channel, which saw {seen} of {sent} packets"
            )
    if call.round_trip is None or call.round_trip < round_trip - _TOLERANCE:
        raise MendcastError(f"{system} bypassed the channel: it did not measure the channel's round trip")
    if any(one.latency is not None and one.latency < round_trip / 2 - _TOLERANCE for one in call.displayed):
        raise MendcastError(f"{system} bypassed the channel: a picture came sooner than its delay allows")
