"""Linux's UDP endpoint.

asyncio's datagram transports hide two things that a testbed must measure: when the kernel received a
datagram, and how many it dropped while we were busy. So this socket is read with `recvmsg`.
"""

import asyncio
import contextlib
import socket
import struct
import sys
import time

from shared.io.udp import BATCH, Arrival, Endpoint, OnArrivals, Tap, now
from shared.limits import MAX_DATAGRAM
from shared.settings.values import Address

# Socket options that Python does not name.
_SO_TIMESTAMP, _SO_RXQ_OVFL = 29, 40
_TIMEVAL = struct.Struct("ll")


class LinuxEndpoint(Endpoint):
    def __init__(self, address: Address, on_arrivals: OnArrivals, tap: Tap | None = None) -> None:
        super().__init__(address, on_arrivals, tap)
        # A sandbox or an emulator may lack either option.
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
            self.kernel_drops = 0

    def listen(self) -> None:
        asyncio.get_running_loop().add_reader(self._socket, self.read)

    def read(self) -> bool:
        arrivals, receive = [], self._socket.recvmsg
        # The kernel's times are on the wall clock, which may have been set since ours was.
        offset = now() - time.time()
        with contextlib.suppress(BlockingIOError, ConnectionError):
            for _ in range(BATCH):
                data, ancillary, _, source = receive(MAX_DATAGRAM + 20, 64)
                arrived = now()
                for _, kind, value in ancillary:
                    if kind == _SO_TIMESTAMP:
                        seconds, microseconds = _TIMEVAL.unpack(value)
                        arrived = min(seconds + microseconds / 1e6 + offset, arrived)
                    elif kind == _SO_RXQ_OVFL:
                        self.kernel_drops = int.from_bytes(value, sys.byteorder)
                arrivals.append(Arrival(data, arrived, source))
        return self._hand_over(arrivals)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()
