"""Scoring against the pictures that the sender coded, which it passes on beside the channel."""

import contextlib
import http.client
import socket
import threading
from collections.abc import Iterator
from http import HTTPStatus

from receiver.measure.pairing.clues import Clues
from receiver.measure.reference import Pair, SourceFinder
from receiver.playout.screen import Shown
from shared.io import udp
from shared.io.reference_feed import CONTENT_TYPE, PATH, FrameId, ReferenceFrame, read_frame
from shared.notices import notice
from shared.settings.values import Address
from shared.video.images import scale
from shared.video.size import Size

#: Bytes of pictures that wait for their frames to be shown: 29 s of CIF at 30 Hz, or 3 s of 720p.
_MOST_BYTES = 128 << 20
#: A tiny picture takes far more memory than its samples.
_MOST_PICTURES = 4096
#: Seconds that scoring may fall behind the stream by waiting for the feed. The display waits if it falls further.
_LONGEST_WAIT = 0.5
_RETRY_INTERVAL, _CONNECT_TIMEOUT, _SILENCE_TIMEOUT = 0.2, 2.0, 15.0


class FedReference:
    """A frame whose picture did not come, or came too long ago, is not scored."""

    def __init__(self, sender: Address, fallback: SourceFinder | None = None) -> None:
        """`fallback` serves where the sender says that it has no pictures."""
        #: The newest picture, whether or not its packets have come.
        self.latest: ReferenceFrame | None = None
        self._sender, self._fallback = sender, fallback
        self._waiting: dict[FrameId, ReferenceFrame] = {}
        self._bytes = 0
        self._has_no_feed = False
        self._trouble = "has not answered"
        self._wait_until = 0.0
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._socket: socket.socket | None = None

    @contextlib.contextmanager
    def following(self) -> Iterator[None]:
        """Read the feed on a thread, and connect again whenever the sender comes back."""
        thread = threading.Thread(target=self._follow, name="reference feed", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            if (connected := self._socket) is not None:
                with contextlib.suppress(OSError):
                    connected.shutdown(socket.SHUT_RDWR)
            thread.join(_CONNECT_TIMEOUT)

    def restart(self) -> None:
        if self._fallback is not None:
            self._fallback.restart()

    def pair(self, shown: Shown, clues: Clues) -> Pair | None:
        if (frame := self._take(shown)) is not None:
            # If the packet that changed the size was lost, the screen has the old size until the next key frame.
            return Pair(scale(frame.picture, Size(shown.picture.width, shown.picture.height)))
        if self._has_no_feed and self._fallback is not None:
            return self._fallback.pair(shown, clues)
        notice(f"Some frames are not scored: the reference feed at {self._sender} {self._trouble}.")
        return None

    def _take(self, shown: Shown) -> ReferenceFrame | None:
        if shown.ssrc is None or shown.frame is None:
            return None
        wanted = FrameId.of(shown.ssrc, shown.frame)
        if shown.unit is not None and shown.unit.arrived is not None:
            self._wait_until = shown.unit.arrived + _LONGEST_WAIT
        with self._changed:
            self._changed.wait_for(
                lambda: wanted in self._waiting or self._has_no_feed, self._wait_until - udp.now()
            )
            return self._remove(wanted)

    def _remove(self, id: FrameId) -> ReferenceFrame | None:
        frame = self._waiting.pop(id, None)
        self._bytes -= frame.size if frame else 0
        return frame

    def _add(self, frame: ReferenceFrame) -> None:
        with self._changed:
            self._remove(frame.id)
            self._waiting[frame.id] = self.latest = frame
            self._bytes += frame.size
            while self._bytes > _MOST_BYTES or len(self._waiting) > _MOST_PICTURES:
                self._remove(next(iter(self._waiting)))
            self._changed.notify_all()

    def _follow(self) -> None:
        while not self._stopping.is_set():
            connection = http.client.HTTPConnection(*self._sender, timeout=_CONNECT_TIMEOUT)
            with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(connection):
                self._read(connection)
            self._stopping.wait(_RETRY_INTERVAL)

    def _read(self, connection: http.client.HTTPConnection) -> None:
        connection.request("GET", PATH)
        self._socket = connection.sock
        connection.sock.settimeout(_SILENCE_TIMEOUT)
        with connection.getresponse() as response:
            with self._changed:
                self._has_no_feed = response.status == HTTPStatus.NOT_FOUND
                self._changed.notify_all()
            if response.getheader("Content-Type") != CONTENT_TYPE:
                self._trouble = f"answers with status {response.status} and no pictures"
                return
            self._trouble = "did not have their pictures in time, or is another stream's"
            while not self._stopping.is_set() and (frame := read_frame(response.read)):
                self._add(frame)
