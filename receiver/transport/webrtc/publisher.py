"""One client's connection, from its offer to its end."""

import asyncio
import contextlib
import secrets
from collections.abc import Callable, Sequence

from receiver.transport.webrtc.library import DtlsSrtp, IceAgent, IceCredentials, StunMessage
from receiver.transport.webrtc.negotiation import Agreement, write_answer, write_fragment
from shared.io import udp
from shared.settings.values import Address

#: Seconds from the offer to the end of the DTLS handshake.
CONNECT_TIMEOUT = 30.0
#: Seconds without an authentic packet, after which consent has expired (RFC 7675 section 5.1).
SILENCE_TIMEOUT = 30.0
#: A client checks from each of its interfaces. Each address costs us checks of our own.
MAX_ADDRESSES = 16
_MAX_EARLY_PACKETS = 512
#: Why a connection ends, if its client has said so.
LEFT = "has left"


class Publisher:
    def __init__(self, agreement: Agreement, send: Callable[[bytes, udp.SocketAddress], None]) -> None:
        #: Whoever knows it can end the connection, so it cannot be guessed.
        self.name = secrets.token_urlsafe(16)
        self.agreement = agreement
        #: Those that authentic checks have come from.
        self.addresses: set[udp.SocketAddress] = set()
        #: The one of them that is in use.
        self.address: udp.SocketAddress | None = None
        self._send = send
        self._ice = IceAgent(agreement.ice, send)
        self._dtls = DtlsSrtp(self._send_to_peer, is_server=agreement.is_dtls_server)
        self._checked, self._connected, self._restarted = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._ending: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._last_heard = udp.now()
        self._early: list[udp.Arrival] = []

    @property
    def ice_session(self) -> str:
        """Changes with each ICE restart."""
        return self._ice.local_username

    @property
    def remote_credentials(self) -> IceCredentials:
        return IceCredentials(self._ice.remote_username or "", self._ice.remote_password or "")

    @property
    def round_trip(self) -> float | None:
        return self._ice.round_trip

    @property
    def is_ending(self) -> bool:
        return self._ending.done()

    def answer(self, candidates: Sequence[Address]) -> str:
        return write_answer(self.agreement, self._ice.credentials, self._dtls.fingerprint, candidates)

    def restart_ice(self, remote: IceCredentials, candidates: Sequence[Address]) -> str:
        """Give the SDP fragment that answers. Media goes on along the old path meanwhile."""
        self._ice = IceAgent(remote, self._send)
        self.addresses &= {self.address}
        self._restarted.set()
        return write_fragment(self.agreement, self._ice.credentials, candidates)

    def end(self, reason: str) -> None:
        """`reason` continues "The publisher ..."."""
        if not self._ending.done():
            self._ending.set_result(reason)

    async def run(self, on_connected: Callable[["Publisher"], None]) -> str:
        """Connect, and last until the connection ends. Give the reason."""
        tasks = [
            asyncio.create_task(work)
            for work in (self._keep_ice(), self._keep_dtls(on_connected), self._watch())
        ]
        try:
            done, _ = await asyncio.wait([self._ending, *tasks], return_when=asyncio.FIRST_COMPLETED)
            self.end(done.pop().result())
            return self._ending.result()
        finally:
            for task in tasks:
                task.cancel()
            await self._dtls.close()
            await asyncio.wait(tasks)

    def take_check(self, message: StunMessage, source: udp.SocketAddress, now: float) -> bool:
        """Answer a connectivity check, if it is this client's."""
        has_room = source in self.addresses or len(self.addresses) < MAX_ADDRESSES
        if not has_room or not self._ice.is_authentic_check(message):
            return False
        self.addresses.add(source)
        self.address, self._last_heard = self.address or source, now
        self._ice.answer_check(message, source)
        self._checked.set()
        return True

    def take_response(self, message: StunMessage, source: udp.SocketAddress) -> None:
        self._ice.take_response(message, source)

    def take_dtls(self, datagram: bytes, source: udp.SocketAddress) -> None:
        self.address = self.address if self._connected.is_set() else source
        self._dtls.receive_dtls(datagram)

    def hold_early(self, arrival: udp.Arrival) -> bool:
        """Media may come before our side of the handshake is done, and it opens with the key frame."""
        has_room = not self._connected.is_set() and len(self._early) < _MAX_EARLY_PACKETS
        self._early += [arrival] * has_room
        return has_room

    def take_early(self) -> list[udp.Arrival]:
        early, self._early = self._early, []
        return early

    def decrypt(self, datagram: bytes, source: udp.SocketAddress, now: float) -> bytes | None:
        clear = self._dtls.decrypt(datagram)
        if clear is not None:
            self.address, self._last_heard = source, now
        return clear

    def send_rtcp(self, compound: bytes) -> None:
        if datagram := self._dtls.encrypt_rtcp(compound):
            self._send_to_peer(datagram)

    def _send_to_peer(self, datagram: bytes) -> None:
        if self.address is not None:
            self._send(datagram, self.address)

    async def _keep_ice(self) -> str:
        while True:
            agent = self._ice
            self._restarted.clear()
            connecting = asyncio.create_task(_connect(agent))
            try:
                await self._restarted.wait()
            finally:
                connecting.cancel()
                await agent.close()

    async def _keep_dtls(self, on_connected: Callable[["Publisher"], None]) -> str:
        await self._checked.wait()
        if not await self._dtls.handshake(self.agreement.dtls):
            return "failed the DTLS handshake: its certificate may not be its offer's, or not of a usual kind"
        self._connected.set()
        on_connected(self)
        await self._dtls.wait_until_closed()
        return LEFT

    async def _watch(self) -> str:
        try:
            await asyncio.wait_for(self._connected.wait(), CONNECT_TIMEOUT)
        except TimeoutError:
            missing = "DTLS did not finish" if self.addresses else "no UDP came from it"
            return f"did not connect in {CONNECT_TIMEOUT:g} s: {missing}"
        while (left := self._last_heard + SILENCE_TIMEOUT - udp.now()) > 0:
            await asyncio.sleep(left)
        return f"has been silent for {SILENCE_TIMEOUT:g} s"


async def _connect(agent: IceAgent) -> None:
    # Whether the path works is told by what comes along it.
    with contextlib.suppress(ConnectionError):
        await agent.connect()
