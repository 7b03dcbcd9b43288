"""The `channel` command under load, over loopback, beside socat as a plain relay: `python -m benchmarks.forwarding`.

This process sends and receives, so on two cores the relay has one to itself.
"""

import asyncio
import contextlib
import shutil
import socket
import struct
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from benchmarks.processes import running
from mendcast.demo.ports import LOOPBACK, free_ports
from shared.io import udp
from shared.io.daemon import endpoint_class
from shared.settings.values import Address

RATES = range(20_000, 200_001, 20_000)
SECONDS, DELAY = 3, 0.05
#: A relay that is further behind than this at the end has not kept up, though its socket may have held the rest.
_GRACE = 0.02
_PACKET = struct.Struct("!2s10xd1180x")

#: Runs a relay from one port to another.
Relay = Callable[[int, int], AbstractContextManager[object]]


def _channel(listen: int, to: int, *options: str) -> AbstractContextManager[object]:
    return running("channel", "--listen", str(listen), "--to", str(to), *options)


@contextlib.contextmanager
def _socat(listen: int, to: int) -> Iterator[None]:
    source = f"UDP4-RECV:{listen},bind={LOOPBACK},rcvbuf={udp.BUFFER_SIZE}"
    with subprocess.Popen(["socat", "-u", source, f"UDP4-SENDTO:{LOOPBACK}:{to}"]) as process:
        try:
            time.sleep(0.2)
            yield
        finally:
            process.terminate()


def _carried(to_port: int, own_port: int, rate: int, delay: float) -> tuple[int, int]:
    """How many packets came back, and how many this process managed to send."""
    packet, scratch = _PACKET.pack(b"\x80\x60", 0), bytearray(1)
    sent = received = 0
    with socket.socket(type=socket.SOCK_DGRAM) as out, socket.socket(type=socket.SOCK_DGRAM) as back:
        out.connect((LOOPBACK, to_port))
        back.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, udp.BUFFER_SIZE)
        back.bind((LOOPBACK, own_port))
        back.setblocking(False)
        start = udp.now()
        while (elapsed := udp.now() - start) < SECONDS + delay + _GRACE:
            for _ in range(min(int(min(elapsed, SECONDS) * rate) - sent, udp.BATCH)):
                out.send(packet)
                sent += 1
            with contextlib.suppress(BlockingIOError):
                while True:
                    back.recv_into(scratch)
                    received += 1
            time.sleep(0.0005)
    return received, sent


def _highest_rate(relay: Relay, delay: float = 0.0) -> str:
    highest = 0
    for rate in RATES:
        to_port, own_port = free_ports(2)
        with relay(to_port, own_port):
            received, sent = _carried(to_port, own_port, rate, delay)
        if sent < rate * SECONDS:
            return f"{highest} packets a second, beyond which this process cannot send"
        if received < sent:
            return f"{highest} packets a second; at {rate}, {received / sent:.1%} came in time"
        highest = rate
    return f"{highest} packets a second, the most that was tried"


async def _transit_times(to_port: int, own_port: int, rate: int) -> list[float]:
    """Send at the rate, and time each packet up to its arrival back here."""
    times: list[float] = []

    def on_arrivals(_: udp.Endpoint, arrivals: list[udp.Arrival]) -> None:
        times.extend(arrival.time - _PACKET.unpack(arrival.data)[1] for arrival in arrivals)

    endpoint = endpoint_class()(Address(LOOPBACK, own_port), on_arrivals)
    start, sent = udp.now(), 0
    while udp.now() < start + SECONDS + 4 * DELAY:
        while sent < min(udp.now() - start, SECONDS) * rate:
            endpoint.send(_PACKET.pack(b"\x80\x60", udp.now()), (LOOPBACK, to_port))
            sent += 1
        endpoint.read()
        await asyncio.sleep(0.001)
    endpoint.close()
    return times


def _delayed_channel(listen: int, to: int) -> AbstractContextManager[object]:
    return _channel(listen, to, "--delay", f"{DELAY}s")


def main() -> None:
    print(f"Without a drop, for {SECONDS} s, with packets of {_PACKET.size} bytes:")
    print(f"channel: {_highest_rate(_channel)}")
    print(f"channel with --delay {DELAY}s: {_highest_rate(_delayed_channel, DELAY)}")
    print(f"socat: {_highest_rate(_socat) if shutil.which('socat') else 'not installed'}")
    to_port, own_port = free_ports(2)
    with _delayed_channel(to_port, own_port):
        errors = 1000 * np.abs(np.array(asyncio.run(_transit_times(to_port, own_port, RATES[0]))) - DELAY)
    median, p99 = np.percentile(errors, [50, 99])
    print(
        f"At {RATES[0]} packets a second the delay is off by {median:.2f} ms at the median, {p99:.2f} ms at p99"
    )


if __name__ == "__main__":
    main()
