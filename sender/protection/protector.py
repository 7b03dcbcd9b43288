"""Applying the chosen protection to each picture, and answering RTCP feedback within the bitrate."""

import dataclasses
import logging
from collections import deque
from fractions import Fraction
from typing import Any

from sender.encoders.interface import Encoder
from sender.packetizers import halves
from sender.packetizers.interface import Packetized
from sender.protection.congestion import CongestionControl
from sender.protection.path import PathEstimate
from sender.protection.policy import Mix, choose_mix
from sender.protection.redundancy import even_cut_for, parities_for, payload_limit_for
from sender.protection.refresher import Refresher
from sender.protection.retransmitter import Retransmitter
from sender.rtp.numbering import Origin
from sender.settings import SenderSettings
from shared.cores import milliseconds
from shared.rtp import feedback, parity, retransmission, rfc4629, rtcp, window_parity
from shared.rtp.frame_info import StreamFlags
from shared.rtp.library import RtcpPsfbPacket, RtcpReceiverInfo, RtcpRtpfbPacket
from shared.rtp.packet import Packet

_log = logging.getLogger("mendcast.protection")
#: The size of a leaky bucket that drains at the bitrate, in seconds. While it is full, no request is answered.
_BUCKET_SECONDS = 0.5
#: Losing an I picture costs this many times as much as another, since all later ones predict from it.
_INTRA_COST_FACTOR = 3
#: Seconds between changes of the mix that need a new encoder, and so an I picture.
_RESTART_INTERVAL = 5.0
_DECISIONS_KEPT = 20
#: Picture sizes are rounded up to this, so that the best cut for each is worked out once.
_SIZE_STEP = 128
#: A change of the rate by less than this factor is not listed among the decisions.
_MIN_LOGGED_CHANGE = 1.15


class Protector:
    def __init__(self, settings: SenderSettings, origin: Origin, fps: Fraction, bitrate: int) -> None:
        self.mix = Mix()
        #: All that was sent, with its headers, except RTCP.
        self.wire_bytes = 0
        self._settings, self._ssrc, self._fps = settings, origin.ssrc, float(fps)
        self._path = PathEstimate(settings.expected_loss)
        self._congestion = CongestionControl(bitrate, self._fps)
        self._retransmitter = Retransmitter(origin.sequence)
        self._refresher = Refresher()
        self._window = window_parity.WindowEncoder()
        #: The size of the latest I picture.
        self._intra_bits = 0
        self._first_parity, self._parities_sent = origin.sequence, 0
        #: The bits in the leaky bucket, and the time at which that held.
        self._bucket = (0.0, 0.0)
        self._last_restart = float("-inf")
        self._decisions: deque[dict[str, Any]] = deque(maxlen=_DECISIONS_KEPT)
        #: The mix and the rate that the latest decisions gave.
        self._logged = ("none", bitrate)

    @property
    def bitrate(self) -> int:
        return self._congestion.rate if self._settings.protect == "auto" else self._congestion.ceiling

    @property
    def flags(self) -> StreamFlags:
        retransmits = StreamFlags.RETRANSMITS if self.mix.retransmit else StreamFlags.NONE
        return retransmits | StreamFlags.REFRESHES if self.mix.refresh else retransmits

    @property
    def coding(self) -> SenderSettings:
        """The user's settings, with the intra period that the mix needs, unless the user has set one."""
        settings, mix = self._settings, self.mix
        is_ours_to_choose = (
            settings.intra_period is None and not settings.intra_refresh and not settings.copies
        )
        if mix.refresh and not mix.periodic_intra and is_ours_to_choose:
            sweeps = mix.refresh_period > 0 and settings.can_sweep_intra
            settings = dataclasses.replace(settings, intra_period=mix.refresh_period, intra_refresh=sweeps)
        return settings

    def configure(self, settings: SenderSettings, bitrate: int) -> None:
        if settings.expected_loss != self._settings.expected_loss:
            self._path.loss = settings.expected_loss
        if self._settings.protect == "none":
            self._decisions.clear()
        # Empty the bucket: the encoder will not make up for what a fixed quantizer or a higher rate put in it.
        self._bucket = (0.0, 0.0)
        self._settings, self._last_restart = settings, float("-inf")
        self._congestion.set_ceiling(bitrate)

    def plan(self, frame: int, now: float) -> None:
        """Choose the mix for the next picture."""
        mix, before = choose_mix(self._settings.protect, self._path, self._fps, now), self.mix
        if (mix.refresh, mix.refresh_period, mix.periodic_intra) != (
            before.refresh,
            before.refresh_period,
            before.periodic_intra,
        ):
            if now - self._last_restart < _RESTART_INTERVAL:
                _log.debug("frame %d: %s must wait: the encoder was just restarted", frame, mix)
                mix = dataclasses.replace(
                    mix,
                    refresh=before.refresh,
                    refresh_period=before.refresh_period,
                    periodic_intra=before.periodic_intra,
                )
            elif frame:
                self._last_restart = now
        self.mix = mix if self._settings.has_gobs else dataclasses.replace(mix, interleave=False)
        self._log_decisions(frame)

    def is_intra_due(self, now: float) -> bool:
        if not (self.mix.refresh and self._refresher.is_intra_due(now)):
            return False
        is_affordable = self._budget(now) > 0
        _log.debug(
            "the requested I picture %s", "is coded" if is_affordable else "waits: the rate is used up"
        )
        return is_affordable

    def payload_limit(self, most: int) -> int:
        """What a payload may hold, so that its repair packets keep within the MTU too."""
        if self.mix.parity is None:
            return most - retransmission.OVERHEAD * self.mix.retransmit
        picture_bytes = int(float(f"{self.bitrate / self._fps / 8:.2g}"))
        return payload_limit_for(self.mix.parity, picture_bytes, most - self._parity_overhead)

    @property
    def _parity_overhead(self) -> int:
        return window_parity.OVERHEAD if self.mix.window > 1 else parity.OVERHEAD

    def arrange(self, picture: Packetized, most: int) -> tuple[list[bytes], int]:
        """The payloads to send, and the parity packets for each block of them."""
        model, payloads = self.mix.parity, picture.payloads
        may_recut = picture.codec.has_gobs and self._settings.scheme == "sequential"
        if self.mix.interleave and may_recut:
            payloads = halves.packetize(
                halves.even_and_odd(picture.coded.units), None, most - retransmission.OVERHEAD
            )
        if model is None or not payloads:
            return payloads, 0
        if picture.coded.intra:
            model = model._replace(failure_cost=model.failure_cost * _INTRA_COST_FACTOR)
        # Parity is as long as the longest payload, so payloads of one size need less of it than whole GOBs.
        if may_recut:
            size = -(-picture.coded.size // _SIZE_STEP) * _SIZE_STEP
            cut = even_cut_for(model, size, most - self._parity_overhead - rfc4629.HEADER_SIZE)
            if cut is not None and cut[1]:
                return rfc4629.cut_evenly(payloads, cut[0]), cut[1]
        return payloads, parities_for(model, -(-len(payloads) // parity.block_count(len(payloads))))

    def protect(
        self, packets: list[Packet], parities: int, intra: bool, most: int, now: float
    ) -> list[Packet]:
        """Keep a picture's packets for retransmission, and give the FEC packets to send after them."""
        if intra:
            self._refresher.note_intra(now)
            self._intra_bits = 8 * sum(len(packet.payload) for packet in packets)
        if self.mix.retransmit:
            self._retransmitter.remember(packets, now)
        self._window.add(packets)
        if not parities:
            return []
        sequence = self._first_parity + self._parities_sent
        if self.mix.window > 1 and len(packets) <= parity.BLOCK_SIZE:
            added = self._window.make_parity(
                self.mix.window, parities, sequence, most - window_parity.OVERHEAD
            )
        else:
            added = parity.make_parity(packets, parities, sequence)
        _log.debug("%d parity packets for a picture of %d packets", len(added), len(packets))
        self._parities_sent += len(added)
        return added

    def note_sent(self, packet: Packet, size: int, now: float) -> None:
        self.wire_bytes += size
        self._bucket = self._bucket_level(now) + 8 * size, now
        if packet.ssrc == self._ssrc:
            self._path.note_sent(packet.sequence, self.wire_bytes, now)

    def on_report(
        self,
        block: RtcpReceiverInfo,
        playout: rtcp.PlayoutReport | None,
        now: float,
        *,
        is_foreign: bool,
        repair: rtcp.RepairReport | None = None,
    ) -> None:
        self._path.repair = repair
        is_automatic = self._settings.protect == "auto"
        round_trip = self._path.note_report(
            block, playout, now, is_foreign=is_foreign, congested=is_automatic and self._congestion.congested
        )
        if is_automatic and self._path.has_return_path(now):
            self._congestion.update(self._path, round_trip, now)

    def on_feedback(
        self, message: RtcpRtpfbPacket | RtcpPsfbPacket, encoder: Encoder, now: float
    ) -> list[Packet] | None:
        """The packets to send in answer. None if the message is not for this stream, or not one that we answer."""
        round_trip = self._path.round_trip or 0.0
        if isinstance(message, RtcpPsfbPacket):
            # The receiver goes on asking while an I picture crosses the bottleneck, and needs no second one.
            crossing = self._intra_bits / self._path.capacity if self._path.capacity else 0.0
            is_ours = self.mix.refresh and self._refresher.request(
                message, self._ssrc, encoder, round_trip + crossing, now
            )
            if not is_ours:
                _log.debug("payload-specific feedback (format %d) ignored", message.fmt)
            return [] if is_ours else None
        if not self.mix.retransmit or (message.fmt, message.media_ssrc) != (feedback.NACK, self._ssrc):
            _log.debug("transport feedback (format %d) ignored", message.fmt)
            return None
        budget = self._budget(now)
        answers = self._retransmitter.answer(message.lost, round_trip, budget, now)
        _log.debug("NACK for %s: %d sent again, with %.0f bytes to spare", message.lost, len(answers), budget)
        return answers

    def _bucket_level(self, now: float) -> float:
        bits, time = self._bucket
        return max(bits - max(now - time, 0.0) * self.bitrate, 0.0)

    def _budget(self, now: float) -> float:
        """The bytes left for retransmissions and requested I pictures. A fixed quantizer has no limit."""
        if self._settings.qp is not None or self._settings.copies:
            return float("inf")
        return (_BUCKET_SECONDS * self.bitrate - self._bucket_level(now)) / 8

    def _log_decisions(self, frame: int) -> None:
        (mix, rate), path, bitrate = self._logged, self._path, self.bitrate
        reasons = []
        if str(self.mix) != mix:
            known = [] if path.loss is None else [f"{path.loss:.0%} loss"]
            known.append(
                "no reports" if path.round_trip is None else f"{1000 * path.round_trip:.0f} ms round trip"
            )
            reasons.append(f"{self.mix} ({', '.join(known)})")
        if (
            not 1 / _MIN_LOGGED_CHANGE < bitrate / rate < _MIN_LOGGED_CHANGE
            or bitrate == self._congestion.ceiling != rate
        ):
            cause = (
                f"{1000 * self._congestion.queue:.0f} ms of queue"
                if self._congestion.congested
                else "bottleneck"
            )
            reasons.append(
                f"rate {'up' if bitrate > rate else f'down ({cause})'} to {bitrate / 1000:.0f} kb/s"
            )
            rate = bitrate
        self._logged = str(self.mix), rate
        for text in reasons:
            _log.debug("frame %d: %s", frame, text)
        self._decisions += ({"time": round(frame / self._fps, 3), "text": text} for text in reasons)

    def statistics(self) -> dict[str, Any] | None:
        if self._settings.protect == "none":
            return None
        return {
            "mix": str(self.mix),
            "target_kbps": round(self.bitrate / 1000, 1),
            "loss": None if self._path.loss is None else round(self._path.loss, 4),
            "queue_ms": milliseconds(self._congestion.queue),
            "retransmitted": self._retransmitter.sent,
            "parity_packets": self._parities_sent,
            "intra_on_request": self._refresher.intra_pictures,
            "slice_loss_reports": self._refresher.slice_losses,
            "decisions": list(self._decisions),
        }
