"""The receiver behind ICE and DTLS-SRTP. It decrypts what comes in, and adds a rate estimate to what goes out."""

from collections import Counter
from collections.abc import Collection
from typing import Any
from weakref import WeakSet

from receiver.daemon import ReceiverDaemon
from receiver.measure.pairing.clues import Clues
from receiver.measure.reference import Pair, SourceFinder
from receiver.playout.screen import Shown
from receiver.settings import ReceiverSettings
from receiver.transport.webrtc.negotiation import REMB, read_offer
from receiver.transport.webrtc.publisher import Publisher
from receiver.transport.webrtc.publishers import Publishers
from receiver.transport.webrtc.rate import RateEstimate
from shared.codecs.records import CODECS, H264
from shared.io import udp
from shared.io.files import FileName
from shared.notices import counted, notice
from shared.rtp import feedback, rtcp
from shared.rtp.library import RtcpPsfbPacket, RtcpRtpfbPacket
from shared.rtp.numbers import UDP_IP_OVERHEAD, may_be_rtcp
from shared.rtp.sdp import SessionDescription
from shared.settings.values import Address


class _OptionalReference:
    def __init__(self, reference: SourceFinder | None) -> None:
        self.is_used = False
        self._reference = reference

    def pair(self, shown: Shown, clues: Clues) -> Pair | None:
        return self._reference.pair(shown, clues) if self._reference and self.is_used else None

    def restart(self) -> None:
        if self._reference is not None:
            self._reference.restart()


class WebRtcDaemon(ReceiverDaemon):
    def __init__(
        self,
        settings: ReceiverSettings,
        listen: Address,
        *,
        codecs: Collection[str],
        max_bitrate: int,
        reference: SourceFinder | None = None,
        scores_by_default: bool = True,
        output: FileName | None = None,
        csv: FileName | None = None,
    ) -> None:
        """`codecs` are those that an offer may choose from."""
        self._reference, self._scores_by_default = _OptionalReference(reference), scores_by_default
        self._scored: WeakSet[Publisher] = WeakSet()
        super().__init__(
            settings, listen, reference=self._reference, output=output, csv=csv, rtcp_listen=listen
        )
        self._codecs = codecs
        if not self.codecs:
            settings.check_suits_ffmpeg(CODECS[next(iter(codecs))].why_ffmpeg_decodes or "")
        self.publishers = Publishers(lambda *sent: self._media.send(*sent), self._on_publisher, self.fail)
        # Nearly every client sends this one, and would not wait for it to compile.
        self._told_codecs = dict.fromkeys([H264.name] if H264.name in codecs else codecs)
        self._max_bitrate = max_bitrate
        self._rate = RateEstimate(None, max_bitrate)
        self._counts: Counter[str] = Counter()

    @property
    def codecs(self) -> list[str]:
        """Some methods need a decoder of our own."""
        return [name for name in self._codecs if CODECS[name].decoder or not self.settings.needs_own_decoder]

    def open(self) -> None:
        # A capture is of use only in the clear.
        self._clear_tap, self.tap = self.tap, None
        super().open()
        self.resources.push_async_callback(self.publishers.close)

    async def wind_down(self) -> None:
        await super().wind_down()
        await self.publishers.close()
        figures = self.publishers.statistics()
        if not figures["connected"]:
            notice("No publisher has connected.")
        if figures["rejected"]:
            notice(f"SRTP rejected {counted(figures['rejected'], 'packet')}: damaged, or duplicates.")

    async def take_offer(self, offer: str, is_scored: bool | None = None) -> Publisher:
        """`is_scored` is the client's word on whether it sends the reference."""
        agreement = read_offer(offer, self.codecs)
        if agreement.codec not in self._ready_codecs:
            await self.expect(agreement.codec)
        publisher = self.publishers.add(agreement)
        if self._scores_by_default if is_scored is None else is_scored:
            self._scored.add(publisher)
        return publisher

    def statistics(self) -> dict[str, Any]:
        counts = {name: self._counts[name] for name in ("audio_packets", "nacks", "plis", "rembs")}
        estimate = self._rate.bitrate / 1000 if counts["rembs"] else None
        webrtc = {**self.publishers.statistics(), **counts, "estimate_kbps": estimate}
        return {**super().statistics(), "webrtc": webrtc}

    def _on_publisher(self, publisher: Publisher | None) -> None:
        self._core.rtp.expect(publisher.agreement.video if publisher else SessionDescription(), udp.now())
        if publisher is not None:
            self._reference.is_used = publisher in self._scored
            self._rate = RateEstimate(publisher.agreement.send_time_id, self._max_bitrate)
            if early := publisher.take_early():
                self._on_arrivals(self._media, early)

    def _on_arrivals(self, endpoint: udp.Endpoint, arrivals: list[udp.Arrival]) -> None:
        with self.guarded():
            if clear := [one for one in map(self._decrypted, arrivals) if one is not None]:
                super()._on_arrivals(endpoint, clear)
            else:
                self._advance(arrivals[-1].time)

    def _decrypted(self, arrival: udp.Arrival) -> udp.Arrival | None:
        """None for all but the current publisher's video and RTCP."""
        data, publisher = (
            self.publishers.receive(arrival.data, arrival.source, arrival.time),
            self.publishers.current,
        )
        if data is None or publisher is None:
            return None
        if self._clear_tap is not None:
            self._clear_tap(arrival.time, arrival.source, self._listen, data)
        stream = self._core.rtp.stream
        if stream is not None and stream.clock.estimate is None:
            # Few clients but browsers answer our RTCP reference times.
            stream.clock.round_trip = publisher.round_trip
        if not may_be_rtcp(data):
            payload_type = data[1] & 0x7F
            if payload_type in publisher.agreement.audio_types:
                self._counts["audio_packets"] += 1
                notice("The publisher's audio is discarded. It has shared the channel with the video.")
                return None
            self._rate.observe(data, arrival.time)
            if payload_type in publisher.agreement.video.rtx_types and (stream is None or stream.ended):
                return None  # Padding, by which a browser probes the path before it sends video.
            self._core.rtp.overhead = UDP_IP_OVERHEAD + len(arrival.data) - len(data)
        return udp.Arrival(data, arrival.time, (publisher.name,))

    def _send(self, reports: list[bytes]) -> None:
        publisher, stream, now = self.publishers.current, self._core.rtp.stream, udp.now()
        if publisher is None or stream is None:
            return
        for report in reports:
            self._count_feedback(report)
            if REMB in publisher.agreement.video.feedback and self._rate.is_due(now):
                our_ssrc = int.from_bytes(report[4:8])
                report += bytes(self._rate.report(our_ssrc, stream.ssrc, now))
                self._counts["rembs"] += 1
            publisher.send_rtcp(report)
            if self._clear_tap is not None and publisher.address is not None:
                self._clear_tap(now, self._listen, publisher.address, report)

    def _count_feedback(self, report: bytes) -> None:
        for part in rtcp.parse_compound(report).parts:
            self._counts["nacks"] += isinstance(part, RtcpRtpfbPacket)
            self._counts["plis"] += isinstance(part, RtcpPsfbPacket) and part.fmt == feedback.PLI
