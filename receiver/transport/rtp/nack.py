"""Asking for missing packets (RFC 4585 section 6.2.1), for as long as the answer can still help."""

import logging
import math
from dataclasses import dataclass

from receiver.transport.access_unit import ROLLBACK_DEPTH

_log = logging.getLogger("mendcast.feedback")
_MAX_MISSING = 512
_MAX_TRIES = 5
#: Seconds beyond the round trip, before a request is taken to have failed.
_RETRY_MARGIN = 0.008
#: Extra seconds for a packet that nothing has overtaken, since it may just be slow.
_TAIL_MARGIN = 0.004
#: However much the delay varies, a longer wait than this share of the deadline would leave no time to answer.
_MAX_WAIT_SHARE = 1 / 4
_MAX_HEALING_TIME = 1.0


def wait_before_nack(max_wait: float, deadline: float) -> float:
    """`max_wait` is how long a slow packet can take, or infinite while that is unknown."""
    return min(max_wait, deadline * _MAX_WAIT_SHARE) if math.isfinite(max_wait) else _RETRY_MARGIN


def healing_time(fps: float) -> float:
    """Seconds past its deadline for which a packet is still worth asking for, to heal the references."""
    return min(_MAX_HEALING_TIME, ROLLBACK_DEPTH / 2 / fps)


@dataclass
class _Missing:
    #: When an answer would no longer help.
    expires: float
    #: When to ask next.
    due: float = math.inf
    tries: int = 0
    overtaken: bool = False


class NackList:
    """The packets that were sent and have not come, by extended sequence number."""

    def __init__(self) -> None:
        self._missing: dict[int, _Missing] = {}
        self._highest_known: int | None = None

    @property
    def next_deadline(self) -> float | None:
        return min((missing.due for missing in self._missing.values()), default=None)

    def pass_over(self, sent: range) -> range:
        """Note packets that were sent, and ask for none. Give those up to their end that were not yet known."""
        start = sent.start if self._highest_known is None else self._highest_known + 1
        self._highest_known = max(sent.stop, start) - 1
        return range(start, sent.stop)

    def expect(self, sent: range, expires: float) -> None:
        """These packets, and any unknown ones before them, count as missing until they are removed."""
        for sequence in self.pass_over(sent)[-_MAX_MISSING:]:
            self._missing[sequence] = _Missing(expires)
        while len(self._missing) > _MAX_MISSING:
            del self._missing[next(iter(self._missing))]

    def schedule(self, overtaken_below: int, due: float) -> None:
        """Set the time of the first requests. It is put off again and again until a packet is overtaken."""
        for sequence, missing in self._missing.items():
            if not missing.tries and not missing.overtaken:
                missing.overtaken = sequence < overtaken_below
                missing.due = due + (0 if missing.overtaken else _TAIL_MARGIN)

    def was_asked_for(self, sequence: int) -> bool:
        return sequence in self._missing and self._missing[sequence].tries > 0

    def lacks_any_before(self, sequence: int) -> bool:
        return any(missing < sequence for missing in self._missing)

    def remove(self, sequence: int) -> None:
        self._missing.pop(sequence, None)

    def poll(self, now: float, round_trip: float) -> list[int]:
        """The packets to ask for now."""
        asked = []
        for sequence, missing in list(self._missing.items()):
            if now < missing.due:
                continue
            if missing.tries == _MAX_TRIES or now + round_trip > missing.expires:
                _log.debug("packet %d given up after %d NACKs", sequence % (1 << 16), missing.tries)
                del self._missing[sequence]
            else:
                missing.tries, missing.due = missing.tries + 1, now + round_trip + _RETRY_MARGIN
                _log.debug("NACK %d for packet %d", missing.tries, sequence % (1 << 16))
                asked.append(sequence)
        return asked
