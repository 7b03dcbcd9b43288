"""The clients on one UDP port: whose each datagram is, and which client's video is played."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable
from typing import Any

from receiver.transport.webrtc.library import StunMessage, parse_stun
from receiver.transport.webrtc.negotiation import Agreement
from receiver.transport.webrtc.publisher import LEFT, Publisher
from shared.codecs.records import CODECS
from shared.errors import MendcastError
from shared.io import udp
from shared.notices import notice

_log = logging.getLogger("mendcast")
#: One is played, and the others are connecting.
MAX_PUBLISHERS = 8
#: A datagram's first byte tells its protocol (RFC 7983 section 7).
_STUN, _DTLS, _SRTP = range(4), range(20, 64), range(128, 192)
_REPLACED, _STOPPED = "was replaced by a newer one", "was disconnected, since the receiver stops"


class TooManyPublishersError(MendcastError):
    pass


class Publishers:
    """The latest to connect is played and ends the one before, so a page that is reloaded need not wait."""

    def __init__(
        self,
        send: Callable[[bytes, udp.SocketAddress], None],
        on_change: Callable[[Publisher | None], None],
        on_failure: Callable[[Exception], None],
    ) -> None:
        """`on_change` is told of each new `current`."""
        self.current: Publisher | None = None
        self._send, self._on_change, self._on_failure = send, on_change, on_failure
        self._running: dict[Publisher, asyncio.Task[None]] = {}
        self._counts: Counter[str] = Counter()

    def find(self, name: str) -> Publisher | None:
        return next((one for one in self._running if one.name == name and not one.is_ending), None)

    def add(self, agreement: Agreement) -> Publisher:
        if len(self._running) >= MAX_PUBLISHERS:
            raise TooManyPublishersError(f"{MAX_PUBLISHERS} clients are connecting already")
        publisher = Publisher(agreement, self._send)
        self._running[publisher] = asyncio.create_task(self._run(publisher))
        self._counts["offers"] += 1
        return publisher

    async def remove(self, publisher: Publisher) -> None:
        publisher.end(LEFT)
        await asyncio.wait([self._running[publisher]])

    async def close(self) -> None:
        for publisher in self._running:
            publisher.end(_STOPPED)
        await asyncio.gather(*self._running.values())

    def receive(self, datagram: bytes, source: udp.SocketAddress, now: float) -> bytes | None:
        """Give the current publisher's RTP or RTCP, in the clear."""
        kind = datagram[0] if datagram else None
        message = parse_stun(datagram) if kind in _STUN else None
        if message is not None and self._take_check(message, source, now):
            return None
        owner = next((one for one in self._running if source in one.addresses), None)
        if owner is not None and message is not None:
            owner.take_response(message, source)
        elif owner is not None and kind in _DTLS:
            owner.take_dtls(datagram, source)
        elif owner is not None and owner is self.current and kind in _SRTP:
            clear = owner.decrypt(datagram, source, now)
            self._counts["rejected"] += clear is None
            return clear
        elif not (owner and kind in _SRTP and owner.hold_early(udp.Arrival(datagram, now, source))):
            self._counts["strays"] += 1
        return None

    def statistics(self) -> dict[str, Any]:
        counts = {name: self._counts[name] for name in ("offers", "connected", "rejected", "strays")}
        return {"publishing": self.current is not None, "sessions": len(self._running), **counts}

    def _take_check(self, message: StunMessage, source: udp.SocketAddress, now: float) -> bool:
        owner = next((one for one in self._running if one.take_check(message, source, now)), None)
        for other in self._running.keys() - {owner} if owner else ():
            # A new client may have been given the port of an old one.
            other.addresses.discard(source)
        return owner is not None

    async def _run(self, publisher: Publisher) -> None:
        try:
            reason = await publisher.run(self._on_connected)
            (_log.info if reason in (LEFT, _STOPPED) else notice)(f"A publisher {reason}.")
        except Exception as error:
            self._on_failure(error)
        finally:
            del self._running[publisher]
            if publisher is self.current:
                self.current = None
                self._on_change(None)

    def _on_connected(self, publisher: Publisher) -> None:
        if self.current is not None:
            self.current.end(_REPLACED)
        self.current = publisher
        self._counts["connected"] += 1
        _log.info("A publisher has connected, with %s.", CODECS[publisher.agreement.codec].summary)
        if publisher.agreement.has_simulcast:
            notice("Simulcast was declined: the publisher sends one of its layers.")
        self._on_change(publisher)
