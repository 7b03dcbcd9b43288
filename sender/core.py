"""The sender without I/O: pictures, RTCP and the time go in; datagrams and the next deadline come out."""

import dataclasses
import random
from fractions import Fraction
from typing import Any

from sender.encoders.interface import EncoderSetup, H264Tools
from sender.packetizers import SCHEMES
from sender.packetizers.interface import Packetized, Scheme, SchemeFactory, SchemeSetup
from sender.protection.protector import Protector
from sender.rtp.numbering import Numbering, Origin
from sender.rtp.pacer import Pacer
from sender.rtp.reports import SenderReports
from sender.settings import CodingSettings, SenderSettings
from shared.codecs.coded import CodedPicture
from shared.cores import Datagram, earliest, kilobits_per_second, milliseconds
from shared.rtp import rtcp
from shared.rtp.frame_info import DESCRIPTION_SIZE, StreamFlags
from shared.rtp.library import RtcpPsfbPacket, RtcpRrPacket, RtcpRtpfbPacket, RtcpSrPacket
from shared.rtp.numbers import UDP_IP_OVERHEAD
from shared.rtp.packet import HEADER_SIZE, Packet
from shared.video.description import PLAIN, VideoDescription
from shared.video.picture import Picture
from shared.video.size import Size

#: Players stop reading at BYE, so it must not overtake the last packets or their retransmissions.
_LINGER = 0.2


def payload_limit(settings: SenderSettings) -> int:
    return settings.mtu - UDP_IP_OVERHEAD - HEADER_SIZE


def encoder_setup(
    settings: CodingSettings,
    size: Size,
    fps: Fraction,
    unit_limit: int = 0,
    length: int | None = None,
    description: VideoDescription = PLAIN,
) -> EncoderSetup:
    tools = H264Tools(
        settings.profile,
        settings.references,
        settings.slice_size,
        settings.slice_macroblocks,
        settings.slice_groups,
    )
    return EncoderSetup(
        size.width,
        size.height,
        fps,
        settings.bitrate_for(size, fps),
        settings.qp,
        settings.intra_period_for(fps),
        unit_limit,
        tools,
        settings.packing,
        settings.intra_refresh,
        length,
        description,
    )


def make_scheme(
    settings: SenderSettings,
    size: Size,
    fps: Fraction,
    factory: SchemeFactory | None = None,
    length: int | None = None,
    description: VideoDescription = PLAIN,
) -> Scheme:
    setup = encoder_setup(settings, size, fps, payload_limit(settings), length, description)
    scheme = SchemeSetup(settings.codec, settings.variant, settings.packets)
    return (factory or SCHEMES.load(settings.scheme))(scheme, setup)


def needs_new_encoder(before: SenderSettings, after: SenderSettings) -> bool:
    """Such a change costs an I picture."""
    free: dict[str, Any] = {"bitrate": None, "protect": "none", "expected_loss": None}
    return before is not after and dataclasses.replace(before, **free) != dataclasses.replace(after, **free)


class Sender:
    """Call `capture` once a frame, and `poll` after every call and at `next_deadline`."""

    def __init__(
        self,
        settings: SenderSettings,
        size: Size,
        fps: Fraction,
        chance: random.Random,
        *,
        origin: Origin | None = None,
        scheme: SchemeFactory | None = None,
        length: int | None = None,
        description: VideoDescription | None = PLAIN,
    ) -> None:
        """`length` is the number of frames that will come, if known. A copied raw stream has no `description`."""
        self.settings = settings
        self.size = size
        self.fps = fps
        self.frames = 0
        self._scheme_factory, self._length, self._description = scheme, length, description
        #: The media times at which the latest frame begins and ends.
        self._time = self._end = Fraction(0)
        self._numbering = Numbering(origin or Origin.draw(chance), fps)
        self._protector = Protector(settings, self._numbering.origin, fps, self.bitrate)
        self._protector.plan(0, 0.0)
        self._coding = self._protector.coding
        self._scheme = make_scheme(self._coding, size, fps, scheme, length, description or PLAIN)
        self._bitrate = self._protector.bitrate
        self._reports = SenderReports(self._numbering, chance)
        self._pacer = Pacer()
        self._coded: Packetized | None = None
        self._captured = 0.0
        self._closed = False
        self._control_bytes = 0
        self._ignored_rtcp = 0

    @property
    def next_deadline(self) -> float | None:
        report = None if self._reports_lead_pictures else self._reports.next_deadline
        return earliest(self._pacer.next_deadline, report)

    @property
    def bitrate(self) -> int:
        """What the settings allow. Protection may use less."""
        return self.settings.bitrate_for(self.size, self.fps)

    @property
    def ssrc(self) -> int:
        return self._numbering.origin.ssrc

    @property
    def has_left(self) -> bool:
        return self._closed and self.next_deadline is None

    def configure(self, settings: SenderSettings) -> None:
        """Take new settings from the next picture on."""
        self.settings = settings
        self._protector.configure(settings, self.bitrate)

    def capture(
        self, picture: Picture, now: float, duration: Fraction | None = None, gap: Fraction = Fraction(0)
    ) -> CodedPicture:
        """Encode a picture that lasts `duration`, or one period. The time until `poll` is its encoding time.

        It begins `gap` after the last one ended.
        """
        if not self._numbering.packets:
            self._reports.start(now)
        protector = self._protector
        protector.plan(self.frames, now)
        if needs_new_encoder(self._coding, protector.coding):
            self._restart(protector.coding)
        if protector.bitrate != self._bitrate:
            self._bitrate = protector.bitrate
            self._scheme.encoder.set_bitrate(self._bitrate)
        limit = protector.payload_limit(self._payload_limit)
        self._captured = now
        self._coded = self._scheme.code(picture, self.frames, limit, force_intra=protector.is_intra_due(now))
        if not self._coded.hidden:
            self.frames += 1
            self._time = self._end + gap
            self._end = self._time + (duration or 1 / self.fps)
        return self._coded.coded

    def receive(self, datagram: bytes, now: float) -> None:
        parts, malformed = rtcp.parse_compound(datagram)
        self._ignored_rtcp += malformed
        playout = next((part for part in parts if isinstance(part, rtcp.PlayoutReport)), None)
        repair = next((part for part in parts if isinstance(part, rtcp.RepairReport)), None)
        is_foreign = playout is None and not rtcp.is_from_mendcast(parts)
        for part in parts:
            if isinstance(part, RtcpRrPacket | RtcpSrPacket):
                for block in part.reports:
                    self._ignored_rtcp += block.ssrc not in self._reports.ssrcs
                    if block.ssrc == self._numbering.origin.ssrc:
                        self._reports.on_block(block, now)
                        self._protector.on_report(block, playout, now, is_foreign=is_foreign, repair=repair)
            elif isinstance(part, rtcp.ReferenceTime):
                self._reports.on_reference_time(part, now)
            elif isinstance(part, RtcpRtpfbPacket | RtcpPsfbPacket):
                answers = self._protector.on_feedback(part, self._scheme.encoder, now)
                self._ignored_rtcp += answers is None
                self._send(answers or [], 0, now)

    def poll(self, now: float) -> list[Datagram]:
        picture, self._coded = self._coded, None
        datagrams = []
        # An SR goes just ahead of a picture, so that its RTT shows a standing queue and not that picture's burst.
        if picture is not None or not self._reports_lead_pictures:
            media_time = float(self._time) + (now - self._captured)
            frames = self.frames - (picture is not None and not picture.hidden)
            if report := self._reports.poll(now, frames, media_time, self._bitrate):
                self._control_bytes += len(report) + UDP_IP_OVERHEAD
                datagrams.append(Datagram(report, control=True))
        if picture is not None:
            self._send_picture(picture, now)
        return datagrams + [Datagram(data, control=False) for data in self._pacer.poll(now)]

    def close(self, now: float) -> None:
        """No more pictures will come. Go on polling while there is a deadline."""
        self._closed = True
        if self.frames:
            self._reports.leave(now + _LINGER)

    @property
    def _reports_lead_pictures(self) -> bool:
        return self.settings.protect == "auto" and not self._closed

    @property
    def _description_to_send(self) -> VideoDescription | None:
        """None where the codec's own syntax says it all, or where it is the default."""
        codec = self.settings.stream_codec
        return None if self._description == PLAIN or (codec and codec.signals_colour) else self._description

    @property
    def _payload_limit(self) -> int:
        return payload_limit(self.settings) - (DESCRIPTION_SIZE if self._description_to_send else 0)

    def _restart(self, coding: SenderSettings) -> None:
        self._coding, self._bitrate = coding, coding.bitrate_for(self.size, self.fps)
        left = None if self._length is None else self._length - self.frames
        self._scheme = make_scheme(
            coding, self.size, self.fps, self._scheme_factory, left, self._description or PLAIN
        )

    def _send_picture(self, picture: Packetized, now: float) -> None:
        intra = picture.coded.intra
        payloads, parities = self._protector.arrange(picture, self._payload_limit)
        picture = dataclasses.replace(picture, payloads=payloads)
        flags = self._protector.flags | (StreamFlags.PARITY if parities else StreamFlags.NONE)
        time = self._time if picture.time is None else picture.time
        packets = self._numbering.number(picture, time, self._captured, now, flags, self._description_to_send)
        added = self._protector.protect(packets, parities, intra, self._payload_limit, now)
        self._send(packets + added, picture.coded.size, now)

    def _send(self, packets: list[Packet], coded_bytes: int, now: float) -> None:
        """Queue packets, and charge rate control for the headers and repair packets beyond `coded_bytes`."""
        datagrams, size = [packet.serialize() for packet in packets], 0
        for packet, data in zip(packets, datagrams, strict=True):
            self._protector.note_sent(packet, len(data) + UDP_IP_OVERHEAD, now)
            self._reports.note_sent(packet)
            size += len(data) + UDP_IP_OVERHEAD
        self._scheme.encoder.charge(8 * (size - coded_bytes))
        self._pacer.add(datagrams)

    def statistics(self) -> dict[str, Any]:
        seconds, report = float(self._end), self._reports.latest
        return {
            "frames": self.frames,
            "size": str(self.size),
            "fps": float(self.fps),
            "packets": {"sent": self._numbering.packets},
            "wire_bytes": self._protector.wire_bytes,
            "wire_kbps": kilobits_per_second(self._protector.wire_bytes, seconds),
            "protection": self._protector.statistics(),
            "rtcp": {
                "kbps": kilobits_per_second(self._control_bytes, seconds),
                "reports": self._reports.received,
                "ignored": self._ignored_rtcp,
                "fraction_lost": report and report.fraction_lost,
                "packets_lost": report and report.packets_lost,
                "highest_sequence": report and report.highest_sequence,
                "jitter_ms": report and milliseconds(report.jitter),
                "round_trip_ms": report and milliseconds(report.round_trip),
            },
        }
