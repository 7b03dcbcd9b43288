"""Reading a live input on a thread, and connecting again when it stalls or drops."""

import contextvars
import math
import threading
import time
from collections import deque
from contextlib import closing
from itertools import takewhile

from sender.sources.ingest.connection import Access, Arrival, Connection, InputLostError, Track
from shared.errors import MendcastError
from shared.io.live_input import LiveInput
from shared.notices import notice

#: Bytes that may wait: of an input that can be held up, and of one that cannot.
_READ_AHEAD, _MOST_BYTES = 4 << 20, 256 << 20
_RETRY_INTERVAL = 0.5
#: Seconds. On Windows only a wait that ends lets Ctrl-C through.
_WAKE_INTERVAL = 0.2


class PacketReader:
    """An input that can wait loses nothing. A real-time one skips to a key frame if its packets are not taken."""

    def __init__(self, input: LiveInput, access: Access) -> None:
        """Waits for the first picture. If that does not come there is no second try, since the name may be wrong."""
        #: Seconds that a packet of a real-time input may wait, once the first has been taken.
        self.max_lag = math.inf
        self.dropped = self.reconnects = 0
        self._input, self._access = input, access
        self._waiting: deque[tuple[Track, Arrival]] = deque()
        self._bytes = 0
        self._has_begun = self._has_ended = self._is_closed = False
        self._error: Exception | None = None
        self._changed = threading.Condition()
        run = contextvars.copy_context().run
        threading.Thread(target=run, args=(self._run,), name="input", daemon=True).start()
        try:
            with self._changed:
                self._wait_for_packet()
                if not self._waiting:
                    raise self._error or InputLostError(input, "it has no picture")
                self.track, self.first = self._waiting[0]
        except BaseException:
            self.close()
            raise

    @property
    def has_backlog(self) -> bool:
        return bool(self._waiting)

    def take(self) -> tuple[Track, Arrival] | None:
        """The next packet, when it comes. None at the end, and after `close`."""
        with self._changed:
            self._has_begun = True
            self._wait_for_packet()
            if self._is_closed:
                return None
            if not self._waiting and self._error is not None:
                raise self._error
            self._changed.notify_all()
            return self._pop() if self._waiting else None

    def close(self) -> None:
        """From any thread, or a signal handler."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _wait_for_packet(self) -> None:
        while not (self._waiting or self._has_ended or self._is_closed):
            self._changed.wait(_WAKE_INTERVAL)

    def _pop(self) -> tuple[Track, Arrival]:
        track, arrival = self._waiting.popleft()
        self._bytes -= arrival.packet.size
        return track, arrival

    # The rest runs on the reading thread.

    def _run(self) -> None:
        try:
            connection: Connection | None = Connection(self._input, self._access)
            while connection is not None:
                connection = self._read(connection)
        except Exception as error:
            self._error = error
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def _read(self, connection: Connection) -> Connection | None:
        """Gives the connection that takes its place."""
        track, heard = connection.track, time.monotonic()
        try:
            with closing(connection):
                for arrival in takewhile(lambda _: not self._is_closed, connection.packets()):
                    self._add(track, arrival)
                    heard = time.monotonic()
            return (
                Connection(self._input, self._access) if self._access.loop and not self._is_closed else None
            )
        except InputLostError as error:
            if self._is_closed:
                return None
            if not (track.is_endless or self._access.loop) or not self._access.reconnect:
                notice(f"{self._input} broke off, which ends the run: {error.reason}.")
                return None
            notice(f"{self._input} broke off: {error.reason}. Connecting again.")
            return self._reconnect(heard)

    def _reconnect(self, heard: float) -> Connection | None:
        end = time.monotonic() + self._access.reconnect
        while True:
            with self._changed:
                if self._changed.wait_for(lambda: self._is_closed, _RETRY_INTERVAL):
                    return None
            try:
                connection = Connection(self._input, self._access)
            except MendcastError as error:
                if time.monotonic() < end:
                    continue
                reason = error.reason if isinstance(error, InputLostError) else error
                notice(
                    f"{self._input} did not come back in {self._access.reconnect:g} s, which ends the run: {reason}."
                )
                return None
            self.reconnects += 1
            notice(f"{self._input} is back after {time.monotonic() - heard:.1f} s, which have no frames.")
            return connection

    def _add(self, track: Track, arrival: Arrival) -> None:
        with self._changed:
            if not track.is_real_time:
                self._changed.wait_for(lambda: self._bytes < _READ_AHEAD or self._is_closed)
            elif self._is_behind(arrival):
                if self._has_begun:
                    self.dropped += len(self._waiting)
                    notice(f"Pictures of {self._input} are dropped: they come faster than they are used.")
                self._waiting.clear()
                self._bytes = 0
            self._waiting.append((track, arrival))
            self._bytes += arrival.packet.size
            self._changed.notify_all()

    def _is_behind(self, newest: Arrival) -> bool:
        """Until the run begins, only what follows the latest key frame is kept."""
        if not self._waiting or not newest.packet.is_keyframe:
            return self._bytes > 2 * _MOST_BYTES
        lag = newest.arrived - self._waiting[0][1].arrived
        return not self._has_begun or lag > self.max_lag or self._bytes > _MOST_BYTES
