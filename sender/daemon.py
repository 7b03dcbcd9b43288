"""The sender on a socket and the wall clock."""

import asyncio
import logging
import random
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sender.core import make_scheme, needs_new_encoder, payload_limit
from sender.feed import (
    frames_within,
    open_for_sending,
    own_scheme,
    sender_for,
)
from sender.packetizers.copying import CodedSource
from sender.packetizers.interface import Packetized
from sender.packetizers.live_copying import LiveCopiedSource
from sender.reference_log import ReferenceLog
from sender.settings import SenderSettings
from sender.sources.ingest import IngestSource
from sender.switching import SourceSwitch
from shared.codecs.coded import Unit
from shared.codecs.records import Codec
from shared.io import udp
from shared.io.daemon import Alarm, Daemon, in_background
from shared.io.files import FileName, replacing
from shared.io.reference_feed import FrameId, ReferenceFrame
from shared.notices import notice
from shared.rtp.sdp import SessionDescription, write_sdp
from shared.settings import unknown_setting
from shared.settings.values import Address
from shared.video.picture import Picture

if TYPE_CHECKING:
    from aiohttp.web import RouteDef

_log = logging.getLogger("mendcast")


class SenderDaemon(Daemon[SenderSettings]):
    name = "sender"

    def __init__(
        self,
        settings: SenderSettings,
        input: str,
        to: Address,
        *,
        duration: float | None = None,
        paused: bool = False,
        rtcp_to: Address | None = None,
        rtcp_listen: Address | None = None,
        sdp: FileName | None = None,
    ) -> None:
        """RTCP goes to `rtcp_to`, by default the port after `to`. It is multiplexed if that is `to` itself."""
        self._source = open_for_sending(input, settings)
        self._live = self._source if isinstance(self._source, IngestSource) else None
        #: A real-time input may stall, so its duration goes by the clock and not by a count of frames.
        self._seconds = duration if self._live and self._live.is_real_time else None
        if self._seconds is None:
            settings = settings.changed({"frames": frames_within(duration, self._source, settings)})
        super().__init__(settings)
        self._to, self._sdp = to, sdp
        self._rtcp_to, self._rtcp_listen = rtcp_to or udp.next_port(to), rtcp_listen
        self._core = sender_for(self._source, settings, random.Random())
        self.switch = SourceSwitch(self._source, settings)
        self._references: ReferenceLog | None = None
        self._alarm = Alarm(self._on_alarm)
        self._streaming: asyncio.Task[None] | None = None
        self._released = asyncio.Event()
        self.actions["start"] = lambda request: self._released.set()
        self.actions["source"] = self._choose_source
        if not paused:
            self._released.set()

    def routes(self) -> list["RouteDef"]:
        """Pictures are kept for the reference feed only from now on, when there is an API to serve it."""
        from sender.routes import SenderRoutes

        self._references = None if self.settings.copies and not self._live else ReferenceLog()
        return SenderRoutes(self.switch, self._references).definitions()

    def open(self) -> None:
        self._peer, self._rtcp_peer = self.peer(self._to), self.peer(self._rtcp_to)
        # Peers answer to the port that RTCP came from, so it leaves by the one on which we take it.
        self._control = self.bind(self._rtcp_listen or self._rtcp_peer.local_address, self._on_arrivals)
        needs_own_port = self._rtcp_listen is not None or self._rtcp_to.host != self._to.host
        self._media = self._control
        if needs_own_port and self._rtcp_to != self._to:
            self._media = self.bind(self._peer.local_address, self._on_arrivals)
        self.resources.callback(self._alarm.set, None)
        if self._live is not None:
            self.resources.callback(self._live.close)
        if self._sdp is not None:
            with replacing(self._sdp) as file:
                file.write(self._describe().encode())

    async def start(self) -> None:
        await in_background(lambda: self._warm_up(self.settings))
        await self._peer.wait_until_known()
        for endpoint in {self._media, self._control}:
            endpoint.listen()
        size, fps = self._source.size, float(self._source.fps)
        _log.info("Sending %s %s at %.4g Hz to %s.", self.settings.codec, size, fps, self._to)
        self._streaming = self.spawn(self._stream)

    async def wind_down(self) -> None:
        if self._streaming is not None:
            if self._is_in_mid_gop:
                if self._live is not None:
                    self._live.close()
                await self._streaming
            self._streaming.cancel()
        self._core.close(udp.now())
        if self._references is not None:
            self._references.close()
        while (deadline := self._core.next_deadline) is not None:
            await asyncio.sleep(deadline - udp.now())
            self._transmit()

    async def apply(self, settings: SenderSettings) -> None:
        if needs_new_encoder(self.settings, settings):
            await in_background(lambda: self._warm_up(settings))
        self._core.configure(settings)

    def statistics(self) -> dict[str, Any]:
        return {
            **self._core.statistics(),
            "codec": self._codec.name,
            "target_kbps": self._core.bitrate / 1000 if self.settings.qp is None else None,
            "source": self.switch.statistics(),
            "send_failures": sum(endpoint.send_failures for endpoint in {self._media, self._control}),
        }

    def check_against(self, expected: SessionDescription) -> None:
        """Our payload types are fixed, so a receiver that expects another will show nothing."""
        format = self._codec.payload_format
        if expected.formats.get(format.payload_type) != format:
            notice(
                f"The SDP does not list {format.encoding} as payload type {format.payload_type},"
                " which is what is sent."
            )

    @property
    def _codec(self) -> Codec:
        source = self._source
        codec = source.codec if isinstance(source, CodedSource) else self.settings.stream_codec
        assert codec is not None
        return codec

    async def _choose_source(self, request: Mapping[str, object]) -> None:
        for key in request.keys() - {"name"}:
            raise unknown_setting(key, ["name"])
        await self.switch.choose(request.get("name"))

    def _describe(self) -> str:
        """The SDP is wanted at once, so a picture is encoded only where parameter sets are needed."""
        settings, source, codec = self.settings, self._source, self._codec
        units: tuple[Unit, ...] = ()
        if isinstance(source, LiveCopiedSource):
            units = source.first_coded.units if codec.has_parameter_sets else ()
        elif codec.has_parameter_sets:
            first = self._encode_on_trial(settings, Picture.grey(*source.size))
            codec, units = first.codec, first.coded.units
        format = codec.payload_format
        description = SessionDescription(
            {format.payload_type: format},
            {format.payload_type: units},
            source.fps,
            self._to,
            rtcp_address=None if self._rtcp_to in (self._to, udp.next_port(self._to)) else self._rtcp_to,
            rtcp_mux=self._rtcp_to == self._to,
        )
        return write_sdp(description, protect=settings.protect)

    def _encode_on_trial(self, settings: SenderSettings, picture: Picture) -> Packetized:
        source = self._source
        scheme = make_scheme(
            settings, source.size, source.fps, own_scheme(source, settings), None, source.description
        )
        first = scheme.code(picture, 0, payload_limit(settings))
        if not settings.copies:
            scheme.code(picture, 1, payload_limit(settings))
        return first

    def _warm_up(self, settings: SenderSettings) -> None:
        """Compile or load the kernels, so that the first frame's latency is like any other's."""
        if not isinstance(self._source, LiveCopiedSource):
            first = None if self._live else next(self._source.pictures(), None)
            self._encode_on_trial(settings, first or Picture.grey(*self._source.size))

    @property
    def _is_in_mid_gop(self) -> bool:
        """A key picture has gone ahead of B pictures, which the receiver would count as lost."""
        if isinstance(self._source, LiveCopiedSource):
            return self._source.reordered and self._released.is_set()
        return max(self._core.frames - 1, 0) % self.settings.gop_for(self._source.views) > 0

    async def _stream(self) -> None:
        await self._released.wait()
        if self._seconds is not None:
            self.resources.callback(asyncio.get_running_loop().call_later(self._seconds, self.stop).cancel)
        async for picture, captured, duration, gap in self.switch.pictures():
            frames, coded = self._core.frames, self._core.capture(picture, captured, duration, gap)
            self._transmit()
            if self._references is not None and self._core.frames > frames:
                self._references.add(ReferenceFrame(FrameId.of(self._core.ssrc, coded.tag), picture))
            if self._stopping.is_set() and not self._is_in_mid_gop:
                break
        self.stop()

    def _on_arrivals(self, endpoint: udp.Endpoint, arrivals: list[udp.Arrival]) -> None:
        with self.guarded():
            for arrival in arrivals:
                self._core.receive(arrival.data, arrival.time)
            self._transmit()

    def _on_alarm(self) -> None:
        with self.guarded():
            self._transmit()

    def _transmit(self) -> None:
        for data, control in self._core.poll(udp.now()):
            if control:
                self._rtcp_peer.send(self._control, data)
            else:
                self._peer.send(self._media, data)
        self._alarm.set(self._core.next_deadline)
