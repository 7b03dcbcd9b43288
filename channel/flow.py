"""What every route has: random loss, delay, and the count of its packets."""

import heapq

from channel.counters import Counters
from channel.delay import Delay
from channel.loss import LossProfile, RandomLoss
from channel.randomness import stream
from channel.route import Route
from channel.settings import ChannelSettings

#: Bytes that each route may hold. Packets beyond that count as queue drops.
MEMORY_LIMITS = {Route.MEDIA: 128 << 20, Route.CONTROL: 4 << 20, Route.RETURN: 128 << 20}
#: The memory that a waiting packet takes besides its bytes.
_BOOKKEEPING = 250

#: A heap of packets by their time of arrival. The ordinal breaks ties, and is followed by the packet and its client.
InFlight = list[tuple[float, int, bytes, object, "Flow"]]


class Flow:
    def __init__(self, route: Route, seed: int, in_flight: InFlight) -> None:
        self.route = route
        self.loss = RandomLoss(stream(seed, route, "loss"))
        self.jitter = stream(seed, route, "jitter")
        self.counters = Counters()
        self._delay = Delay()
        self._in_flight, self._memory_limit = in_flight, MEMORY_LIMITS[route]
        self._in_burst = False

    def configure(self, loss: LossProfile, settings: ChannelSettings) -> None:
        self.loss.configure(loss)
        self._delay.configure(settings.delay, settings.jitter, settings.keep_order)

    def admits(self, data: bytes, lost: bool) -> bool:
        """Count a packet, and say whether it goes on."""
        counters = self.counters
        counters.offered += 1
        counters.offered_bytes += len(data)
        if lost:
            counters.lost += 1
            counters.bursts += not self._in_burst
        self._in_burst = lost
        if not lost and counters.in_flight_bytes + _BOOKKEEPING * counters.in_flight >= self._memory_limit:
            counters.queue_drops += 1
            return False
        return not lost

    def hold(self, data: bytes, copies: int = 1) -> None:
        counters = self.counters
        counters.in_flight += copies
        counters.in_flight_bytes += copies * len(data)
        counters.duplicated += copies - 1

    def depart(self, ordinal: int, data: bytes, client: object, time: float, draw: float) -> None:
        heapq.heappush(self._in_flight, (self._delay.arrival(time, draw), ordinal, data, client, self))

    def release(self, data: bytes) -> None:
        counters, size = self.counters, len(data)
        counters.in_flight -= 1
        counters.in_flight_bytes -= size
        counters.forwarded += 1
        counters.forwarded_bytes += size
