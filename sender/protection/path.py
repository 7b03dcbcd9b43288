"""Estimating loss, RTT and capacity from receiver reports, which may be lost, repeated, stale or damaged."""

import logging
from collections import deque
from typing import NamedTuple

from shared.rtp import rtcp
from shared.rtp.library import RtcpReceiverInfo
from shared.rtp.numbers import unwrap

_log = logging.getLogger("mendcast.protection")
#: The loss rate is a moving average over about this many packets.
_LOSS_WINDOW = 200
#: The first estimate weighs as much as this many packets: if it is `--expected-loss`, and if it is just zero.
_PRIOR_WEIGHT, _GUESS_WEIGHT = 30, 10
#: Seconds without a report after which there is taken to be no return path: at the start, and later.
_FIRST_REPORT_TIMEOUT, _REPORT_TIMEOUT = 1.5, 6.0
#: Stock receivers report every 5 s or so, and RFC 3550 section 6.3.5 gives them five such intervals.
_FOREIGN_REPORT_TIMEOUT = 25.0
#: Seconds over which the delivery rate is measured.
_DELIVERY_WINDOW = 0.6
_PACKETS_KEPT = 8192
#: The playout deadline to assume until the receiver states its own.
_USUAL_DEADLINE = 0.15


class _Delivery(NamedTuple):
    """One report block: when it came, its highest sequence number and its cumulative loss."""

    time: float
    highest: int
    lost: int
    #: Bytes on the wire up to the highest packet, repair included.
    sent: int


class PathEstimate:
    def __init__(self, expected_loss: float | None) -> None:
        #: None until there is a report or an `--expected-loss`.
        self.loss = expected_loss
        self.round_trip: float | None = None
        self.deadline = _USUAL_DEADLINE
        #: Bits a second, if the receiver sees a bottleneck spacing the packets out.
        self.capacity: int | None = None
        #: The reports come from another receiver than ours.
        self.is_foreign = False
        #: What the latest report said of the repair packets that the receiver can use, if it said anything.
        self.repair: rtcp.RepairReport | None = None
        self._last_seemed_foreign = True
        self._reported_capacity: int | None = None
        self._weight = _GUESS_WEIGHT if expected_loss is None else _PRIOR_WEIGHT
        self._started: float | None = None
        #: By sequence number: the bytes on the wire up to and including that packet.
        self._sent_up_to: dict[int, int] = {}
        self._last_sequence = 0
        self._last_lsr = 0
        self._deliveries: deque[_Delivery] = deque()

    def has_return_path(self, now: float) -> bool | None:
        """None while it is too early to tell."""
        if self._deliveries:
            return now - self._deliveries[-1].time < (
                _FOREIGN_REPORT_TIMEOUT if self.is_foreign else _REPORT_TIMEOUT
            )
        return None if self._started is None or now - self._started < _FIRST_REPORT_TIMEOUT else False

    @property
    def delivery_rate(self) -> float | None:
        """Bits a second that reached the receiver, over the latest reports."""
        first, last = self._deliveries[0], self._deliveries[-1]
        if last.time - first.time < _DELIVERY_WINDOW / 2 or last.highest == first.highest:
            return None
        share = 1 - min(max((last.lost - first.lost) / (last.highest - first.highest), 0), 1)
        return 8 * (last.sent - first.sent) * share / (last.time - first.time)

    def note_sent(self, sequence: int, wire_bytes: int, now: float) -> None:
        """A media packet went out. `wire_bytes` is the total sent so far, repair packets included."""
        self._started = now if self._started is None else self._started
        self._last_sequence, self._sent_up_to[sequence] = sequence, wire_bytes
        self._sent_up_to.pop(sequence - _PACKETS_KEPT, None)

    def note_report(
        self,
        block: RtcpReceiverInfo,
        playout: rtcp.PlayoutReport | None,
        now: float,
        *,
        is_foreign: bool,
        congested: bool,
    ) -> float | None:
        """Take a report block unless it is stale or absurd. Gives the RTT, if that is a new sample."""
        highest = unwrap(block.highest_sequence, self._last_sequence, 16)
        previous = self._deliveries[-1] if self._deliveries else None
        if highest not in self._sent_up_to or (previous is not None and highest < previous.highest):
            _log.debug("report up to packet %d ignored: stale or absurd", highest % (1 << 16))
            return None
        # Damage can hide our receiver's CNAME, so it takes two reports to show that another has replaced it.
        self.is_foreign = is_foreign and self._last_seemed_foreign
        self._last_seemed_foreign = is_foreign
        if playout is not None and (previous is None or highest > previous.highest):
            # One report may be damaged, so it takes two to show a bottleneck.
            latest_two = self._reported_capacity, playout.capacity
            self.capacity = None if None in latest_two else max(filter(None, latest_two))
            self.deadline, self._reported_capacity = playout.deadline, playout.capacity
        # Congestion loss calls for a lower rate. Counting it would add FEC, and so more congestion.
        if previous is not None and not congested:
            self._note_loss(block.packets_lost - previous.lost, highest - previous.highest)
        elif previous is None and len(self._sent_up_to) <= _LOSS_WINDOW:
            # Later than this, a first report is from a receiver that has not listened from the start.
            self._note_loss(block.packets_lost, highest + 1 - min(self._sent_up_to))
        self._deliveries.append(_Delivery(now, highest, block.packets_lost, self._sent_up_to[highest]))
        while len(self._deliveries) > 2 and (
            now - self._deliveries[1].time >= _DELIVERY_WINDOW or len(self._deliveries) > _PACKETS_KEPT
        ):
            self._deliveries.popleft()
        if block.lsr == self._last_lsr:
            return None
        sample = rtcp.round_trip(now, block.lsr, block.dlsr)
        if sample is not None:
            self._last_lsr, self.round_trip = block.lsr, sample
        return sample

    def _note_loss(self, lost: int, expected: int) -> None:
        if expected and abs(lost) <= max(expected, _PRIOR_WEIGHT):
            self._weight = min(self._weight, _LOSS_WINDOW) + expected
            loss = self.loss or 0.0
            self.loss = min(max(loss + (lost - loss * expected) / self._weight, 0.0), 1.0)
