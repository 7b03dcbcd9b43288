"""A known H.264 stream, and the habits with which real senders put it into RTP."""

import random
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import av

from receiver.core import Receiver
from receiver.settings import ReceiverSettings
from shared.codecs.h264 import nal
from shared.notices import gathering, notices_so_far
from shared.rtp.packet import Packet
from shared.video.images import Scaler, to_frame
from tests.scenarios import SIZE, scene

FRAMES, GOP, FPS, TICKS = 48, 12, 25, 3600
START = 1_700_000_000.0
_FRAGMENT = 120


class Coded(NamedTuple):
    #: Its place in display order.
    frame: int
    units: list


@cache
def known_stream(b_pictures=0, slices=1):
    """The pictures in decoding order, and what FFmpeg decodes of them in display order."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = *SIZE, "yuv420p"
    encoder.framerate, encoder.time_base, encoder.thread_count = FPS, Fraction(1, FPS), 1
    parameters = f"keyint={GOP}:scenecut=0:b-adapt=0:bframes={b_pictures}:slices={slices}"
    encoder.options = {"crf": "20", "x264-params": parameters}
    frames = [to_frame(picture) for picture in scene(FRAMES).pictures()]
    for number, frame in enumerate(frames):
        frame.pts = number
    packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
    decoder = av.CodecContext.create("h264", "r")
    shown = [
        Scaler(SIZE).from_frame(frame).to_i420()
        for packet in (*packets, None)
        for frame in decoder.decode(packet)
    ]
    return [Coded(packet.pts, list(nal.split_units([bytes(packet)]))) for packet in packets], shown


#: From a picture's place in display order and in sending order, and a packet's NAL unit's place in it, to ticks.
TIMESTAMPS = {
    "right": lambda frame, turn, unit: TICKS * frame,
    "one for the stream": lambda frame, turn, unit: 0,
    "one for two pictures": lambda frame, turn, unit: TICKS * (frame & ~1),
    "one for each slice": lambda frame, turn, unit: TICKS * frame + 20 * unit,
    "first ahead": lambda frame, turn, unit: TICKS * frame + 900_000 * (turn == 0),
    "first behind": lambda frame, turn, unit: TICKS * frame - 450_000 * (turn == 0),
    "steps back": lambda frame, turn, unit: TICKS * frame - 45_000 * (turn >= 19),
    "jumps an hour": lambda frame, turn, unit: TICKS * frame + 324_000_000 * (turn >= 19),
    "strays": lambda frame, turn, unit: TICKS * frame + {9: 30_000, 21: -5_000_000, 37: 2**30}.get(turn, 0),
    "sending order": lambda frame, turn, unit: TICKS * turn,
    "milliseconds": lambda frame, turn, unit: 40 * frame,
}
#: From whether a packet ends its picture and whether it ends a NAL unit.
MARKERS = {
    "right": lambda ends_picture, ends_unit, chance: ends_picture,
    "none": lambda ends_picture, ends_unit, chance: False,
    "each unit": lambda ends_picture, ends_unit, chance: ends_unit,
    "each packet": lambda ends_picture, ends_unit, chance: True,
    "some early": lambda ends_picture, ends_unit, chance: ends_picture or chance.random() < 0.05,
}
PAYLOAD_HABITS = ("start codes", "fec", "keepalives", "false padding", "red", "ssrc per gop", "new count")


@dataclass(frozen=True)
class Habits:
    timestamps: str = "right"
    markers: str = "right"
    others: frozenset = frozenset()
    payload_type: int = 96
    b_pictures: int = 0
    slices: int = 1

    @classmethod
    def draw(cls, chance):
        return cls(
            chance.choice(list(TIMESTAMPS)),
            chance.choice(list(MARKERS)),
            frozenset(habit for habit in PAYLOAD_HABITS if chance.random() < 0.25),
            chance.choice((96, 96, 72, 77, 90, 127)),
            chance.choice((0, 0, 2, 3)),
            chance.choice((1, 3)),
        )


class Sent(NamedTuple):
    time: float
    data: bytes
    #: None for a packet without video.
    frame: int | None


def _payloads(unit):
    if len(unit) <= _FRAGMENT:
        return [unit]
    pieces = [unit[at : at + _FRAGMENT] for at in range(1, len(unit), _FRAGMENT)]
    flags = [0x80 * (n == 0) | 0x40 * (n == len(pieces) - 1) | unit[0] & 0x1F for n in range(len(pieces))]
    return [bytes([unit[0] & 0xE0 | 28, flag]) + piece for flag, piece in zip(flags, pieces, strict=True)]


def _ulpfec(chance):
    return bytes(10) + (40).to_bytes(2) + b"\xc0\0" + chance.randbytes(40)


def send(habits, seed=0):
    chance, sent, has = random.Random(seed), [], habits.others.__contains__
    ssrc, sequence, base = 7, 65_500, 2**32 - 50_000

    def emit(time, frame, payload_type, ticks, marker, payload):
        nonlocal sequence
        if has("red") and payload:
            payload_type, payload = 116, bytes([payload_type]) + payload
        data = Packet(payload_type, sequence, base + ticks, ssrc, marker, payload).serialize()
        sent.append(Sent(time, bytes([data[0] | 0x20 * has("false padding")]) + data[1:], frame))
        sequence += 1

    for turn, (frame, units) in enumerate(known_stream(habits.b_pictures, habits.slices)[0]):
        time = START + turn / FPS
        if turn and frame % GOP == 0 and has("ssrc per gop"):
            ssrc, sequence = chance.getrandbits(32), chance.getrandbits(16)
        elif turn == 30 and has("new count"):
            sequence -= 20_000
        if has("start codes"):
            units = [nal.START_CODE.join(units)] if seed % 2 else [nal.START_CODE + unit for unit in units]
        for place, unit in enumerate(units):
            ticks, payloads = TIMESTAMPS[habits.timestamps](frame, turn, place), _payloads(unit)
            for number, payload in enumerate(payloads, 1):
                ends_unit = number == len(payloads)
                marker = MARKERS[habits.markers](ends_unit and place == len(units) - 1, ends_unit, chance)
                emit(time, frame, habits.payload_type, ticks, marker, payload)
                if has("keepalives") and chance.random() < 0.1:
                    emit(time, None, chance.choice((20, habits.payload_type)), ticks, False, b"")
        if has("fec"):
            emit(time, None, 117, ticks, False, _ulpfec(chance))
    return sent


@dataclass
class Received:
    shown: list = field(default_factory=list)
    figures: dict = field(default_factory=dict)
    notices: list = field(default_factory=list)
    #: When each picture was shown. Those that came out only at the end have no entry.
    times: list = field(default_factory=list)
    feedback: list = field(default_factory=list)

    @property
    def pictures(self):
        return [one.picture.to_i420() for one in self.shown]


def receive(sent, *, live=True, conceal="copy", **told):
    """As a daemon would, or as `decode` does with a capture."""
    settings = ReceiverSettings(conceal=conceal, detect="syntax", deadline=0.15 if live else 2.0)
    receiver, got = Receiver(settings, random.Random(0), START, is_offline=not live, **told), Received()

    def play_until(end):
        while (
            (due := receiver.next_release) is not None
            and due <= end
            and (step := receiver.play_next(max(due, last)))
        ):
            got.shown += step.shown
            got.times += [max(due, last)] * (len(got.shown) - len(got.times))

    with gathering():
        last = START
        for time, data, *_ in sent:
            play_until(time - 1e-9)
            receiver.receive(data, last := time)
            play_until(time)
            got.feedback += receiver.poll(time)
        for step in receiver.finish():
            got.shown += step.shown
        receiver.tell_what_was_left_out()
        got.figures, got.notices = receiver.statistics(), notices_so_far()
    return got
