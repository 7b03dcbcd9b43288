"""Multiplexes, containers and other senders' streams, up to the pictures that are shown."""

import io
import math
from fractions import Fraction
from functools import cache
from random import Random

import av
import pytest

import mendcast
from receiver.core import Receiver
from receiver.settings import ReceiverSettings
from receiver.transport.content import Carrier, Content
from receiver.transport.mpeg.synchronization import PACKET_SIZE
from receiver.transport.multiplex import MultiplexReader
from shared.codecs.records import CODECS
from shared.rtp.packet import Packet
from shared.settings import Unnamed
from shared.settings.registry import resolve
from tests.foreign import START
from tests.fuzz.mutation import damaged, disturbed, fuzz, is_accepted
from tests.fuzz.samples import FRAMES, IN_RTP, MOST_SHOWN, concealer_for, in_file, in_rtp

CARRIERS = {"mpegts": Carrier.TRANSPORT_STREAM, "vob": Carrier.PROGRAM_STREAM, "mpeg": Carrier.PROGRAM_STREAM}
MULTIPLEXED = ["h264", "h265", "mpeg4", "mpeg2"]


def cut(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def damaged_in_place(data, chance):
    """Nothing moves, so that sync bytes and a container's index still fit."""
    return (damaged(data, chance) + data)[: len(data)]


def damaged_file(data, chance):
    return b"".join(disturbed(cut(data, PACKET_SIZE), chance, chance.choice([damaged, damaged_in_place])))


@pytest.mark.parametrize("format", CARRIERS)
def test_a_multiplex_gives_no_more_than_it_holds(format):
    def case(chance):
        name = chance.choice(MULTIPLEXED)
        data = damaged_file(in_file(name, format), chance)
        reader = MultiplexReader(Content(name, name, carrier=CARRIERS[format]), Fraction(30))
        for piece in cut(data, chance.choice([61, 1316, 1 << 16])):
            reader.add(piece, lost_datagrams=3 * (chance.random() < 0.01))
        reader.finish()
        units = list(iter(lambda: reader.video.release_next(math.inf), None))
        assert sum(unit.coded.size for unit in units) <= len(data)
        return len(units)

    assert FRAMES in fuzz(case, 100)


@cache
def samples_of(name, format):
    with av.open(io.BytesIO(in_file(name, format))) as container:
        configuration = bytes(container.streams.video[0].codec_context.extradata or b"")
        return configuration, [bytes(packet) for packet in container.demux(video=0) if packet.size]


@pytest.mark.parametrize("name", ["h263", "h264", "h265", "vp8", "av1", "mpeg4"])
def test_a_containers_samples_give_no_more_than_they_hold(name):
    configuration, samples = samples_of(name, "avi" if name == "h263" else "matroska")
    new_reader = resolve(CODECS[name].byte_stream.sample_reader)

    def case(chance):
        record = damaged(configuration, chance) if chance.random() < 0.5 else configuration
        reader, sample = new_reader(record), damaged(chance.choice(samples), chance)
        units, is_sound = reader.read(sample)
        assert sum(len(unit.data) for unit in reader.parameter_sets) <= 2 * len(record)
        assert sum(len(unit.data) for unit in units) <= 2 * len(sample)
        return is_sound

    assert fuzz(case, 300) == {False, True}


def shown_of(arrivals, chance):
    receiver = Receiver(ReceiverSettings(conceal=Unnamed("copy")), Random(0), START)
    shown, now = 0, START
    for time, data in disturbed(arrivals, chance, lambda one, _: (one[0], damaged(one[1], chance))):
        now = max(time, now)
        receiver.receive(data, now)
        while step := receiver.play_next(now):
            shown += sum(1 for _ in step.shown)
        receiver.poll(now)
    shown += sum(1 for step in receiver.finish() for _ in step.shown)
    receiver.statistics()
    assert shown <= MOST_SHOWN
    return shown


def test_a_late_packet_that_our_decoder_refuses_does_not_end_the_run():
    assert shown_of(in_rtp("h264-interlaced"), Random(25)) > 0


@pytest.mark.parametrize("name", IN_RTP)
def test_no_datagram_of_another_sender_ends_the_run(name):
    assert max(fuzz(lambda chance: shown_of(in_rtp(name), chance), 10, decodes=True)) >= FRAMES - 1


@pytest.mark.parametrize("payload_type", [None, 33])
def test_no_datagram_of_a_multiplex_ends_the_run(payload_type):
    def case(chance):
        name, format = chance.choice(
            [*((one, "mpegts") for one in MULTIPLEXED), ("h264", "vob"), ("h264", "h264")]
        )
        pieces = cut(in_file(name, format), 2 * PACKET_SIZE)
        if payload_type:
            pieces = [Packet(33, n, 900 * n, 7, False, one).serialize() for n, one in enumerate(pieces)]
        return shown_of([(START + n / 100, one) for n, one in enumerate(pieces)], chance)

    assert max(fuzz(case, 20, decodes=True)) >= FRAMES - 1


FILES = {
    "ivf": ["vp8", "vp9", "av1"],
    "matroska": ["vp8", "vp9", "h264", "h265"],
    "mp4": ["h264", "h265", "av1", "mpeg4"],
    "avi": ["h263", "h264", "mpeg4"],
    "flv": ["h264"],
    "mpegts": MULTIPLEXED,
    "vob": ["h264", "mpeg2"],
    "obu": ["av1"],
    "hevc": ["h265"],
}


def damaged_video(folder, format, chance):
    name, path = chance.choice(FILES[format]), folder / f"in.{format}"
    path.write_bytes(chance.choice([damaged, damaged_in_place, damaged_file])(in_file(name, format), chance))
    return path, name


@pytest.mark.parametrize("format", FILES)
def test_a_file_is_decoded_or_refused(tmp_path, format):
    def decode(path, name):
        assert mendcast.decode(path, conceal=concealer_for(name), frames=MOST_SHOWN + 1).frames <= MOST_SHOWN

    assert True in fuzz(
        lambda chance: is_accepted(decode, *damaged_video(tmp_path, format, chance)), 8, decodes=True
    )


def test_a_file_is_sent_or_refused(tmp_path):
    def case(chance):
        format, codec = chance.choice(list(FILES)), chance.choice(["copy", "copy", "h263"])
        path, name = damaged_video(tmp_path, format, chance)
        conceal = concealer_for(name if codec == "copy" else codec)
        return is_accepted(lambda: mendcast.simulate(path, codec=codec, conceal=conceal, frames=FRAMES))

    assert True in fuzz(case, 12, decodes=True)
