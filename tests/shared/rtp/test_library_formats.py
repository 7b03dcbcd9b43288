"""The payload formats of the codecs that only FFmpeg decodes."""

import random

import pytest

from shared.codecs import av1
from shared.codecs.coded import Unit
from shared.rtp import formats
from shared.rtp.packet import Packet
from shared.rtp.recognition import recognise

FRAME = b"\x31\x02\x00frame"


def body(chance):
    """Without zeros, so that it has no start code."""
    return bytes(chance.choices(range(1, 256), k=chance.choice([3, 40, 95, 96, 97, 98, 99, 127, 128, 700])))


PICTURES = {
    formats.VP8: lambda chance: [body(chance) for _ in range(chance.randint(1, 2))],
    formats.VP9: lambda chance: [body(chance) for _ in range(chance.randint(1, 2))],
    formats.AV1: lambda chance: [
        av1.with_size(chance.choice([b"\x08", b"\x28", b"\x30", b"\x34\x28"]) + body(chance))
        for _ in range(chance.randint(1, 7))
    ],
    formats.H265: lambda chance: [bytes([kind << 1, 1]) + body(chance) for kind in (32, 33, 34, 19, 19)],
    formats.MPEG4: lambda chance: [bytes([code]) + body(chance) for code in (0xB0, 0x20, 0xB6)],
    formats.MPEG2: lambda chance: [bytes([code]) + body(chance) for code in (0xB3, 0, 1, 2, 3)],
}
every_format = pytest.mark.parametrize("format", PICTURES, ids=lambda format: format.codec)


@every_format
def test_units_come_back_from_payloads_that_keep_the_limit(format):
    chance = random.Random(1)
    for _ in range(200):
        units, limit = list(map(Unit, PICTURES[format](chance))), chance.choice([52, 100, 130, 1300])
        payloads = format.packetize(units, limit)
        assert max(map(len, payloads)) <= limit
        assert format.depacketize(payloads) == units


@every_format
def test_after_a_loss_each_unit_is_whole_or_a_marked_beginning(format):
    chance = random.Random(2)
    for _ in range(200):
        sent = PICTURES[format](chance)
        payloads = format.packetize(list(map(Unit, sent)), 100)
        payloads[chance.randrange(len(payloads))] = None
        units = format.depacketize(payloads)
        assert [unit.data for unit in units] != sent
        for data, truncated, _ in units:
            assert any(one.startswith(data) for one in sent) if truncated else data in sent


@every_format
def test_noise_raises_nothing(format):
    chance = random.Random(3)
    for _ in range(500):
        payloads = [chance.randbytes(chance.choice([1, 2, 3, 4, 5, 9, 30])) for _ in range(3)]
        assert all(unit.data for unit in format.depacketize(payloads))
        assert all(start for payload in payloads for start in format.contents(payload).starts)
        recognise([Packet(96, n, n, 1, True, data) for n, data in enumerate(payloads)], format, is_all=True)


@pytest.mark.parametrize(
    ("format", "descriptor"),
    [
        (formats.VP8, "10"),
        (formats.VP8, "90 80 11"),
        (formats.VP8, "90 f0 9234 05 41"),
        (formats.VP8, "90 10 01"),
        (formats.VP9, "0c"),
        # Flexible mode, with layer indices and two references.
        (formats.VP9, "fc 9234 22 03 04"),
        # Not flexible, with a structure of two sized layers and a group of two pictures.
        (formats.VP9, "ae 12 00 07 38 00b00090 01600120 02 04 01 28 01 02"),
    ],
)
def test_optional_fields_of_a_descriptor_are_passed_over(format, descriptor):
    assert format.depacketize([bytes.fromhex(descriptor) + FRAME]) == [Unit(FRAME)]


def test_av1s_aggregation_header():
    header, frame = Unit(av1.with_size(b"\x08abc")), Unit(av1.with_size(b"\x30\x10" + bytes(150)))
    first, second = formats.AV1.packetize([Unit(av1.DELIMITER), header, frame], 100)
    # Y, two elements and N; then Z and one element. Neither the delimiter nor the OBUs' own sizes are sent.
    assert (first[:8], second[0]) == (b"\x68\x04\x08abc\x30\x10", 0x90)


def test_mpeg2s_header_extension_is_passed_over():
    payload = bytes.fromhex("04000000 00000000 000001") + b"\x01slice"
    assert formats.MPEG2.depacketize([payload]) == [Unit(b"\x01slice")]


@pytest.mark.parametrize(("start", "is_kept"), [(FRAME, True), (b"\x10\x02\x00\x9d\x01\x2a", False)])
def test_vp8_keeps_the_start_of_any_frame_but_a_key_frame(start, is_kept):
    assert formats.VP8.depacketize([b"\x10" + start, None]) == [Unit(start, truncated=True)] * is_kept
