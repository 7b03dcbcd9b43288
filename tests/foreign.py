"""Other senders' streams, made in memory by FFmpeg's RTP muxer, and a receiver to play them to."""

import io
import random
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import av

from receiver.core import Receiver
from receiver.measure.reference import Reference
from receiver.measure.scorer import Scorer
from receiver.settings import ReceiverSettings
from shared.io.scheduling import keeping_scheduling_policy
from shared.rtp.numbers import is_rtcp
from shared.settings import Unnamed
from shared.video.images import to_frame
from tests.scenarios import scene

START = 1_700_000_000.0
#: The timestamps wrap within a second, as the sequence numbers do.
_FIRST_TIMESTAMP = 2**32 - 50_000


class _Datagrams(io.RawIOBase):
    def __init__(self):
        self.written = []

    def writable(self):
        return True

    def write(self, data):
        self.written.append(bytes(data))
        return len(data)


def _from_a_fixed_timestamp(arrivals):
    """FFmpeg draws the first at random, and has no option for it."""
    shift = _FIRST_TIMESTAMP - int.from_bytes(arrivals[0][1][4:8])
    for time, data in arrivals:
        yield time, data[:4] + ((int.from_bytes(data[4:8]) + shift) % 2**32).to_bytes(4) + data[8:]


@cache
@keeping_scheduling_policy()
def sent_by_ffmpeg(encoder, source=None, *, rtpflags="0", pix_fmt="yuv420p", **options):
    """The RTP packets with their times, as if sent in real time."""
    source, sink, arrivals = source or scene(40), _Datagrams(), []
    muxing = {"rtpflags": rtpflags, "strict": "experimental", "ssrc": "1234", "seq": "65500"}
    with av.open(
        sink, "w", "rtp", buffer_size=400, container_options={**muxing, "packetsize": "400"}
    ) as container:
        stream = container.add_stream(encoder, 30, {name: str(value) for name, value in options.items()})
        stream.codec_context.width, stream.codec_context.height = source.size
        stream.codec_context.thread_count, stream.codec_context.pix_fmt = 1, pix_fmt
        frames = [to_frame(picture) for picture in source.pictures()]
        for number, frame in enumerate(frames):
            frame.pts, frame.time_base = number, Fraction(1, 30)
        for number, packet in enumerate(one for frame in (*frames, None) for one in stream.encode(frame)):
            container.mux(packet)
            arrivals += [(START + number / 30, data) for data in sink.written if not is_rtcp(data)]
            sink.written.clear()
    return tuple(_from_a_fixed_timestamp(arrivals))


@cache
@keeping_scheduling_policy()
def muxed(format, encoder="libx264", frames=40, pix_fmt="yuv420p", **options):
    """A file's bytes, and how many of them had been written after each picture."""
    file, ends, source = io.BytesIO(), [], scene(frames)
    with av.open(file, "w", format, container_options={"flush_packets": "1"}) as container:
        stream = container.add_stream(encoder, 30, {name: str(value) for name, value in options.items()})
        stream.codec_context.width, stream.codec_context.height = source.size
        stream.codec_context.thread_count, stream.codec_context.pix_fmt = 1, pix_fmt
        pictures = [to_frame(picture) for picture in source.pictures()]
        for number, frame in enumerate(pictures):
            frame.pts, frame.time_base = number, Fraction(1, 30)
        for packet in (one for frame in (*pictures, None) for one in stream.encode(frame)):
            container.mux(packet)
            ends.append(file.tell())
    return file.getvalue(), (*ends[:-1], len(file.getvalue()))


def over_udp(format, encoder="libx264", size=376, **options):
    """That file in datagrams with their times."""
    data, ends = muxed(format, encoder, **options)
    return [
        (START + number / 30, data[at : min(at + size, end)])
        for number, (start, end) in enumerate(pairwise((0, *ends)))
        for at in range(start, end, size)
    ]


class Watched(NamedTuple):
    scores: list
    receiver: Receiver
    #: The pictures that were shown only when the stream had ended.
    flushed: int


def watch(arrivals, source=None, **told):
    receiver = Receiver(ReceiverSettings(conceal=Unnamed("tcon")), random.Random(0), arrivals[0][0], **told)
    scorer, scores = Scorer(Reference(lambda size, fps: source or scene(40))), []
    for time, data in arrivals:
        receiver.receive(data, time)
        while playout := receiver.play_next(time):
            scores += map(scorer.score, playout.shown)
    before = len(scores)
    for playout in receiver.finish():
        scores += map(scorer.score, playout.shown)
    return Watched(scores, receiver, len(scores) - before)
