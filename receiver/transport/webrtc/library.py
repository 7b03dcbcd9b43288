"""aiortc's ICE and DTLS, on a socket of ours. No other module names what is not their public API.

By themselves they would open a socket for each call, at a port that the channel cannot know, and would lose
the kernel's arrival times.
"""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import pylibsrtp
from aioice import Candidate, Connection, stun
from aioice.ice import StunProtocol
from aiortc import RTCCertificate, RTCDtlsParameters, RTCDtlsTransport, sdp
from aiortc.rate import RemoteBitrateEstimator
from aiortc.rtp import pack_remb_fci

from shared.io.udp import SocketAddress
from shared.rtp.numbers import may_be_rtcp

__all__ = ["RemoteBitrateEstimator", "pack_remb_fci", "sdp"]

#: RFC 8445 section 5.1.2.1, for the only host candidate of component 1.
HOST_PRIORITY = 126 << 24 | 65535 << 8 | 255
_SECONDS_BETWEEN_CHECKS = 2.5
#: Datagrams that may wait for the handshake.
_DTLS_BACKLOG = 64


class IceCredentials(NamedTuple):
    ufrag: str
    password: str


StunMessage = stun.Message


def parse_stun(datagram: bytes) -> StunMessage | None:
    try:
        return stun.parse_message(datagram)
    except ValueError:
        return None


class _Socket:
    """As much of an asyncio transport as aioice uses."""

    def __init__(self, protocol: StunProtocol, send: Callable[[bytes, SocketAddress], None]) -> None:
        self.sendto = send
        self.close = lambda: protocol.connection_lost(None)


class IceAgent(Connection):
    """It is given none of the peer's candidates, so it sends only to where an authentic check came from."""

    def __init__(self, remote: IceCredentials, send: Callable[[bytes, SocketAddress], None]) -> None:
        super().__init__(ice_controlling=False)
        self.remote_username, self.remote_password = remote
        self.round_trip: float | None = None
        self._protocol = StunProtocol(self)
        self._protocol.connection_made(cast(Any, _Socket(self._protocol, send)))
        # Its address is never used: the answer names the channel's.
        self._protocol.local_candidate = Candidate(
            foundation="1",
            component=1,
            transport="udp",
            priority=HOST_PRIORITY,
            host="0.0.0.0",
            port=9,
            type="host",
        )
        self._protocols.append(self._protocol)
        self._local_candidates.append(self._protocol.local_candidate)
        self._local_candidates_end = True

    @property
    def credentials(self) -> IceCredentials:
        return IceCredentials(self.local_username, self.local_password)

    def is_authentic_check(self, message: StunMessage) -> bool:
        return (
            message.message_class is stun.Class.REQUEST
            and message.attributes.get("USERNAME") == f"{self.local_username}:{self.remote_username}"
            and message.check_message_integrity(self.local_password.encode())
        )

    def answer_check(self, message: StunMessage, source: SocketAddress) -> None:
        # FFmpeg leaves the priority out.
        message.attributes.setdefault("PRIORITY", HOST_PRIORITY)
        self.request_received(message, source[:2], self._protocol)

    def take_response(self, message: StunMessage, source: SocketAddress) -> None:
        if transaction := self._protocol.transactions.get(message.transaction_id):
            transaction.response_received(message, source[:2])

    async def query_consent(self) -> None:
        """Only measure the round trip. aioice's own would hang up on any path that takes over 500 ms."""
        while True:
            for pair in list(self._nominated.values()):
                with contextlib.suppress(stun.TransactionError):
                    await self._pair_request(pair, self.build_request(pair, nominate=False), consent=True)
                    self.round_trip = pair.stats.current_round_trip_time
            await asyncio.sleep(_SECONDS_BETWEEN_CHECKS)


class _Datagrams:
    """As much of an `RTCIceTransport` as DTLS uses."""

    def __init__(self, send: Callable[[bytes], None]) -> None:
        self.waiting: asyncio.Queue[bytes] = asyncio.Queue(_DTLS_BACKLOG)
        self._send_now = send

    async def _recv(self) -> bytes:
        return await self.waiting.get()

    async def _send(self, data: bytes) -> None:
        self._send_now(data)


class DtlsSrtp:
    """The handshake runs as a task. SRTP needs none, so no packet waits for the event loop."""

    def __init__(self, send: Callable[[bytes], None], *, is_server: bool) -> None:
        self._datagrams = _Datagrams(send)
        self._transport = RTCDtlsTransport(cast(Any, self._datagrams), [RTCCertificate.generateCertificate()])
        self._transport._set_role("server" if is_server else "client")

    @property
    def fingerprint(self) -> str:
        """As an SDP has it."""
        first = self._transport.getLocalParameters().fingerprints[0]
        return f"{first.algorithm} {first.value}"

    @property
    def is_connected(self) -> bool:
        return self._transport.state == "connected"

    async def handshake(self, remote: RTCDtlsParameters) -> bool:
        """It fails if the peer's certificate is not the one of its offer."""
        await self._transport.start(remote)
        return self.is_connected

    async def wait_until_closed(self) -> None:
        if self._transport._task is not None:
            await asyncio.wait([self._transport._task])

    async def close(self) -> None:
        await self._transport.stop()

    def receive_dtls(self, datagram: bytes) -> None:
        with contextlib.suppress(asyncio.QueueFull):
            self._datagrams.waiting.put_nowait(datagram)

    def decrypt(self, datagram: bytes) -> bytes | None:
        """None for a packet that is damaged, forged or a duplicate."""
        srtp = self._transport._rx_srtp
        with contextlib.suppress(pylibsrtp.Error, ValueError):
            if self.is_connected:
                return srtp.unprotect_rtcp(datagram) if may_be_rtcp(datagram) else srtp.unprotect(datagram)
        return None

    def encrypt_rtcp(self, compound: bytes) -> bytes | None:
        """None if it is too long for one datagram, or the connection has closed."""
        with contextlib.suppress(pylibsrtp.Error, ValueError):
            if self.is_connected:
                return self._transport._tx_srtp.protect_rtcp(compound)
        return None
