"""The UDP endpoint for macOS and Windows, on asyncio-dgram.

The kernel's arrival times cannot be had there. So the socket is read by an event loop on a thread of its own,
which notes the time of each datagram even while the daemon's loop is busy with a picture.
"""

import asyncio
import contextlib
import contextvars
import logging
import select
import threading
from collections import deque

import asyncio_dgram
from asyncio_dgram.aio import DatagramStream

from shared.io.udp import BATCH, BUFFER_SIZE, Arrival, Endpoint, OnArrivals, Tap, now
from shared.settings.values import Address

_log = logging.getLogger("mendcast")
#: What a waiting datagram takes beside its bytes, roughly. It keeps a flood of empty ones within bounds too.
_OVERHEAD = 256
_ERROR_INTERVAL = 1.0


class PortableEndpoint(Endpoint):
    def __init__(self, address: Address, on_arrivals: OnArrivals, tap: Tap | None = None) -> None:
        super().__init__(address, on_arrivals, tap)
        self._daemon_loop = asyncio.get_running_loop()
        # The reading thread has a context of its own, in which notices would not reach the run's summary.
        self._daemon_context = contextvars.copy_context()
        self._waiting: deque[Arrival] = deque()
        # Each count is written by one thread alone, so their difference needs no lock.
        self._bytes_queued = self._bytes_taken = 0
        self._is_listening = self._is_delivery_due = self._has_overflowed = False
        self._opened, self._closing = asyncio.Event(), asyncio.Event()
        # Windows's default loop always has a read pending, which would hide a datagram from `_catch_up`.
        self._reading_loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._run, name=f"UDP {address}", daemon=True)
        self._thread.start()

    def listen(self) -> None:
        self._is_listening = True
        self._ask_for_delivery()

    def read(self) -> bool:
        asyncio.run_coroutine_threadsafe(self._catch_up(), self._reading_loop).result()
        return self._hand_over(self._take_batch())

    def close(self) -> None:
        self._is_listening = False
        self._reading_loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def _ask_for_delivery(self) -> None:
        if self._is_listening and not self._is_delivery_due:
            self._is_delivery_due = True
            self._daemon_loop.call_soon_threadsafe(self._deliver, context=self._daemon_context)

    def _deliver(self) -> None:
        self._is_delivery_due = False
        if self._is_listening:
            self._hand_over(self._take_batch())

    def _take_batch(self) -> list[Arrival]:
        arrivals = [self._waiting.popleft() for _ in range(min(len(self._waiting), BATCH))]
        self._bytes_taken += sum(len(arrival.data) + _OVERHEAD for arrival in arrivals)
        if self._waiting:
            self._ask_for_delivery()
        return arrivals

    # The rest runs on the reading thread.

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._reading_loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        with contextlib.closing(await asyncio_dgram.from_socket(self._socket)) as stream:
            tasks = [asyncio.create_task(work) for work in (self._receive(stream), _discard_errors(stream))]
            self._opened.set()
            await self._closing.wait()
            for task in tasks:
                task.cancel()

    async def _receive(self, stream: DatagramStream) -> None:
        while True:
            # Windows reports a datagram that we sent to a closed port as a reset, on the next read.
            with contextlib.suppress(OSError):
                data, source = await stream.recv()
                assert isinstance(source, tuple)
                self._queue(Arrival(data, now(), source))

    def _queue(self, arrival: Arrival) -> None:
        if self._bytes_queued - self._bytes_taken < BUFFER_SIZE:
            self._bytes_queued += len(arrival.data) + _OVERHEAD
            self._waiting.append(arrival)
            self._ask_for_delivery()
        elif not self._has_overflowed:
            self._has_overflowed = True
            _log.warning(
                "Dropping datagrams at %s: they come faster than they are used.", Address(*self._name[:2])
            )

    async def _catch_up(self) -> None:
        """Return once what the kernel holds is in `_waiting`, or a batch of it."""
        await self._opened.wait()
        for _ in range(BATCH):
            if not select.select([self._socket], [], [], 0)[0]:
                break
            await asyncio.sleep(0)
        # The last datagram needs one more turn of the loop to get through asyncio-dgram's queue.
        await asyncio.sleep(0)


async def _discard_errors(stream: DatagramStream) -> None:
    """asyncio-dgram keeps each reset until the next datagram comes, which may be never."""
    while True:
        with contextlib.suppress(OSError):
            _ = stream.exception
            await asyncio.sleep(_ERROR_INTERVAL)
