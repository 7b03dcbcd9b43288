"""Each client's own way back.

As a NAT does, the channel sends each client's packets on from a socket of their own. So the server can tell its
clients apart, and an answer shows by the socket that it comes to whom it is for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from shared.io import udp
from shared.notices import notice

#: Few enough for the 256 file descriptors that macOS gives a process.
MAX_CLIENTS = 50
#: Seconds. A client that has been silent for longer is taken to have left.
_IDLE_TIME = 30.0

#: Takes what has come back for a client.
OnAnswers = Callable[["Client", udp.Endpoint, list[udp.Arrival]], None]


@dataclass(eq=False, slots=True)
class Client:
    address: udp.SocketAddress
    #: The socket of ours that it expects answers from.
    entrance: udp.Endpoint
    #: None before its first packet goes on, and once it has had to make room.
    onward: udp.Endpoint | None = None
    last_heard: float = 0.0


class Clients:
    def __init__(self, bind: Callable[[udp.OnArrivals], udp.Endpoint], on_answers: OnAnswers) -> None:
        self._bind, self._on_answers = bind, on_answers
        self._clients: dict[udp.SocketAddress, Client] = {}
        self._closed_failures = 0
        self._has_overflowed = False

    def __len__(self) -> int:
        return len(self._clients)

    @property
    def sockets(self) -> list[udp.Endpoint]:
        return [client.onward for client in self._clients.values() if client.onward]

    @property
    def send_failures(self) -> int:
        return self._closed_failures + sum(onward.send_failures for onward in self.sockets)

    def find(self, address: udp.SocketAddress, entrance: udp.Endpoint, now: float) -> Client:
        """The client at an address, which has just been heard from."""
        client = self._clients.get(address) or self._add(address, entrance, now)
        client.last_heard = now
        return client

    def onward_socket(self, client: Client) -> udp.Endpoint:
        """Opened for the client's first packet that gets through. That may come after it has had to make room."""
        if client.onward is not None:
            return client.onward
        known = self._clients.get(client.address) or self._add(client.address, client.entrance, udp.now())
        if known.onward is None:
            known.onward = self._bind(partial(self._on_answers, known))
            known.onward.listen()
        return known.onward

    def close(self) -> None:
        for client in self._clients.values():
            self._close(client)

    def _add(self, address: udp.SocketAddress, entrance: udp.Endpoint, now: float) -> Client:
        if len(self._clients) == MAX_CLIENTS:
            quietest = min(self._clients.values(), key=lambda client: client.last_heard)
            if quietest.onward and now - quietest.last_heard < _IDLE_TIME and not self._has_overflowed:
                self._has_overflowed = True
                notice(
                    f"The channel has more than {MAX_CLIENTS} clients, so the quietest lose their answers."
                )
            self._close(self._clients.pop(quietest.address))
        client = self._clients[address] = Client(address, entrance, last_heard=now)
        return client

    def _close(self, client: Client) -> None:
        if client.onward is not None:
            self._closed_failures += client.onward.send_failures
            client.onward.close()
            client.onward = None
