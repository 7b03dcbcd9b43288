"""Streams that FFmpeg's encoders and RTP muxer make in memory, and the ways in which other senders differ."""

import random
from itertools import groupby

import pytest

from shared.rtp.packet import Packet
from shared.rtp.rfc6184 import depacketize, has_slice
from tests.foreign import START, sent_by_ffmpeg, watch
from tests.scenarios import Clip, scene

SOURCE = list(scene(40).pictures())


def h264(**options):
    return sent_by_ffmpeg("libx264", g=15, crf=12, **options)


def parsed(arrivals):
    return [(time, Packet.parse(data)) for time, data in arrivals]


def renumbered(packets):
    return [(time, packet._replace(sequence=n).serialize()) for n, (time, packet) in enumerate(packets)]


def one_unit_a_packet(arrivals, rearrange):
    """`rearrange` turns a picture's NAL units into (unit, marker, ticks earlier)."""
    packets = []
    for _, group in groupby(parsed(arrivals), lambda one: one[1].timestamp):
        (time, first), *rest = group
        units = [unit.data for unit in depacketize([first.payload, *(one.payload for _, one in rest)])]
        packets += [
            (time, first._replace(payload=unit, marker=marker, timestamp=first.timestamp - earlier))
            for unit, marker, earlier in rearrange(units)
        ]
    return renumbered(packets)


def pictures(scores):
    return [score.picture.to_i420() for score in scores]


def frames_paired(scores, source=SOURCE):
    return [next(n for n, one in enumerate(source) if one.same_as(score.source)) for score in scores]


@pytest.mark.parametrize("seed", range(12))
def test_b_pictures_under_loss_are_shown_in_order_one_for_each_frame(seed):
    chance, arrivals = random.Random(seed), h264()
    kept = [one for one in arrivals if not START + 0.05 < one[0] < START + 1.15 or chance.random() > 0.2]
    scores = watch(kept).scores
    assert frames_paired(scores) == list(range(40))
    assert any(score.state != "intact" for score in scores)


def test_b_pictures_are_held_no_longer_than_the_stream_needs():
    watched = watch(h264())
    assert frames_paired(watched.scores) == list(range(40))
    assert watched.flushed == 2


@pytest.mark.parametrize("lost", range(1, 8))
def test_a_damaged_first_picture_is_found_by_its_intact_part(lost):
    arrivals = sent_by_ffmpeg("h263", b="2M")
    assert frames_paired(watch(arrivals[: lost + 1] + arrivals[lost + 2 :]).scores) == list(range(40))


def test_a_late_joiner_scores_from_the_first_i_picture():
    scores = watch([one for one in sent_by_ffmpeg("h263", g=12) if one[0] > START + 4.5 / 30]).scores
    assert [score.source is None for score in scores] == [True] * 7 + [False] * 28
    assert frames_paired(scores[7:]) == list(range(12, 40))


def test_a_loop_that_is_shorter_than_the_reference_is_found_again():
    arrivals = sent_by_ffmpeg("libx264", Clip(SOURCE[:20] * 2), g=10, keyint_min=10, crf=12)
    assert frames_paired(watch(arrivals).scores) == [*range(20), *range(20)]


@pytest.mark.parametrize(
    "rearrange",
    [
        pytest.param(
            lambda units: [(unit, unit is units[-1], 0 if has_slice(unit) else 90) for unit in units],
            id="parameter sets with a timestamp of their own",
        ),
        pytest.param(
            lambda units: [(unit, unit is units[-1] or not has_slice(unit), 0) for unit in units],
            id="marked parameter sets",
        ),
        pytest.param(lambda units: [(unit, False, 0) for unit in units], id="no markers"),
        pytest.param(lambda units: [(unit, True, 0) for unit in units], id="a marker on every slice"),
        pytest.param(
            lambda units: [
                (unit, unit is units[-1], 0)
                for piece in filter(has_slice, units)
                for unit in (*(one for one in units if not has_slice(one)), piece)
            ],
            id="parameter sets before each slice",
        ),
    ],
)
def test_habits_of_other_senders_change_no_picture(rearrange):
    arrivals = h264(slices=2, bf=0)
    assert pictures(watch(one_unit_a_packet(arrivals, rearrange)).scores) == pictures(watch(arrivals).scores)


def test_rfc_2190_headers_that_ffmpeg_spoils_are_mended():
    arrivals = sent_by_ffmpeg("h263", rtpflags="rfc2190", mb_info=200, b="2M")
    spoilt = parsed(arrivals)
    for n, (time, packet) in enumerate(spoilt):
        if packet.payload[0] >> 7 and n % 3:
            spoilt[n] = time, packet._replace(payload=b"\xff" * 4 + packet.payload[4:])
    assert sum(packet.payload[0] == 0xFF for _, packet in spoilt) > 20
    assert pictures(watch(renumbered(spoilt)).scores) == pictures(
        watch(sent_by_ffmpeg("h263", b="2M")).scores
    )


def encrypted(arrivals):
    chance = random.Random(1)
    return [(time, data[:12] + chance.randbytes(len(data) - 2)) for time, data in arrivals]


@pytest.mark.parametrize("told", [None, "h263", "h264"])
@pytest.mark.parametrize(
    ("name", "stream"),
    [
        ("SRTP or an unknown codec", lambda: encrypted(h264())),
        ("SRTP or an unknown codec", lambda: encrypted(sent_by_ffmpeg("h263", rtpflags="rfc2190", ps=200))),
        ("JPEG", lambda: [(time, data[:1] + b"\x1a" + data[2:]) for time, data in h264()]),
    ],
)
def test_what_we_cannot_decode_is_named_and_not_shown(name, stream, told):
    watched = watch(stream(), codec=told)
    assert watched.scores == []
    assert watched.receiver.waiting_for == f"video that Mendcast can decode, not {name}"


@pytest.mark.parametrize("pause", [0.03, 0.5])
def test_another_codec_from_the_same_address_and_payload_type_is_a_new_stream(pause):
    first, second = h264(), sent_by_ffmpeg("h263")
    later = [(time - START + first[-1][0] + pause, data[:8] + b"next" + data[12:]) for time, data in second]
    assert pictures(watch([*first, *later]).scores) == pictures(watch(first).scores + watch(second).scores)


def test_a_wrong_codec_option_does_not_hide_the_stream():
    assert pictures(watch(h264(), codec="h263").scores) == pictures(watch(h264()).scores)
