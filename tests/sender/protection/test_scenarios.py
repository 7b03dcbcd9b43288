"""Both ends with protection, joined in memory."""

import random

import numpy as np
import pytest

from channel.route import Route
from mendcast.chain_settings import ChainSettings
from mendcast.simulation import Simulation
from sender.rtp.numbering import Origin
from shared.errors import UsageError
from shared.rtp import feedback, parity, rtcp
from shared.rtp.library import (
    RtcpByePacket,
    RtcpPsfbPacket,
    RtcpRrPacket,
    RtcpRtpfbPacket,
    RtcpSdesPacket,
    RtcpSrPacket,
)
from shared.rtp.packet import Packet
from tests.scenarios import ScriptedChannel, lose, run, scene

CODECS = pytest.mark.parametrize("codec", ["h263", "h264"])
ORIGIN = Origin(ssrc=1000, sequence=65500, timestamp=0)
MEDIA_TYPES = (96, 97)


def path(delay, lost=(), back=None):
    """The rules for a path that loses the first transmission of these (frame, packet) pairs."""

    def media(packet, data):
        is_lost = packet.payload_type in MEDIA_TYPES and (packet.info.frame, packet.info.packet) in lost
        return [] if is_lost else [(delay, data)]

    def delayed(data):
        return [(delay, data)]

    return {"media": media, "control": delayed, "back": back or delayed, "origin": ORIGIN}


def feedback_of(kind, **settings):
    """A run, and the feedback messages of one kind that reached the sender."""
    messages = []

    def tap(time, data, route):
        if route is Route.RETURN:
            messages.extend(part for part in rtcp.parse_compound(data).parts if isinstance(part, kind))

    return run(tap=tap, **settings), messages


@CODECS
@pytest.mark.parametrize("lost", [{(12, 0)}, {(12, 1), (13, 0)}, {(12, n) for n in range(30)}], ids=str)
def test_retransmission_undoes_a_loss_within_the_deadline(codec, lost):
    settings = {"codec": codec, "protect": "nack", "qp": 6 if codec == "h263" else 20}
    result = run(**settings, **path(0.02, lost))
    assert result.pictures == run(**settings, **path(0.02)).pictures
    assert result.figures["packets"]["recovered"] == result.figures["packets"]["lost"] > 0
    assert result.figures["protection"]["retransmitted"] == result.figures["packets"]["lost"]


def test_a_packet_is_not_asked_for_if_the_answer_cannot_help():
    slow = path(0.08, {(20, 0)})
    _, requests = feedback_of(RtcpRtpfbPacket, protect="nack", late="discard", **slow)
    assert requests == []
    result, requests = feedback_of(RtcpRtpfbPacket, protect="nack", late="heal", **slow)
    assert requests
    assert result.states[20] == "concealed"
    assert result.scores[20].latency.total < 100
    assert result.pictures[27:] == run(protect="nack", **path(0.08)).pictures[27:]


@CODECS
def test_parity_restores_a_packet_with_no_return_path(codec):
    settings = {"codec": codec, "protect": "fec", "expected_loss": "10%", "qp": 6 if codec == "h263" else 20}
    result = run(**settings, **path(0.02, {(0, 1), (12, 0), (20, 1)}, back=lose))
    assert result.pictures == run(**settings, **path(0.02, back=lose)).pictures
    assert result.figures["packets"]["recovered"] == 3
    assert result.figures["latency_ms"]["p99"] < 25


LONG_PATH = {"protect": "auto", "expected_loss": "10%", "qp": 20, "codec": "h264"}


def test_the_next_pictures_parity_heals_a_loss_before_that_picture_is_shown():
    rules = path(0.1, {(20, 0)})

    def without_its_own_parity(packet, data):
        is_lost = packet.payload_type == parity.PAYLOAD_TYPE and packet.info.frame == 20
        return [] if is_lost else rules["media"](packet, data)

    settings = LONG_PATH | {"deadline": "120ms"}
    result = run(**settings, **rules | {"media": without_its_own_parity})
    assert result.states[20] != "intact"
    assert result.pictures[21:] == run(**settings, **path(0.1)).pictures[21:]
    assert result.scores[21].latency.total < 101


def without_repair_report(data):
    parts = rtcp.parse_compound(data).parts
    return [(0.1, rtcp.serialize_compound(one for one in parts if not isinstance(one, rtcp.RepairReport)))]


@pytest.mark.parametrize(
    ("settings", "back", "version"),
    [({}, None, 2), ({"late": "discard"}, None, 1), ({}, without_repair_report, 1)],
)
def test_window_parity_goes_only_to_a_receiver_that_says_it_can_use_it(settings, back, version):
    packets = []

    def tap(_, data, route):
        if route is Route.MEDIA:
            packets.append(data)

    run(**LONG_PATH, **settings, **path(0.1, back=back), tap=tap)
    parities = [one for one in map(Packet.parse, packets) if one.payload_type == parity.PAYLOAD_TYPE]
    assert max(one.payload[0] for one in parities) == version
    assert max(map(len, packets)) + 28 <= 300


def test_no_intra_picture_is_asked_for_while_a_first_retransmission_is_on_a_long_path():
    result = run(codec="h264", qp=20, protect="auto", **path(0.1, {(0, 2)}))
    assert [score.frame for score in result.scores if score.intra] == [0]


def test_repair_packets_keep_to_the_mtu_and_out_of_the_media_stream():
    packets = []
    run(
        protect="nack+fec",
        loss="20%",
        tap=lambda _, data, route: route is Route.MEDIA and packets.append(data),
    )
    assert max(map(len, packets)) + 28 <= 300
    streams = {(packet.payload_type, packet.ssrc) for packet in map(Packet.parse, packets)}
    assert sorted(kind for kind, _ in streams) == [96, 106, parity.PAYLOAD_TYPE]
    assert len({ssrc for _, ssrc in streams}) == 3


@pytest.mark.parametrize("lost", [{(10, 1)}, {(10, 0), (12, 1)}, {(10, n) for n in range(30)}], ids=str)
def test_error_tracking_makes_the_receiver_exact_again(lost):
    settings = ChainSettings.parse({"protect": "refresh", "qp": 6, "mtu": 200, "conceal": "none"})
    simulation = Simulation(scene(), settings, origin=ORIGIN)
    rules = path(0.03, lost)
    simulation.channel = ScriptedChannel(rules["media"], rules["control"], rules["back"])
    encoder, reconstructions, capture = simulation.sender._scheme.encoder, [], simulation.sender.capture

    def capture_and_keep(*arguments):
        capture(*arguments)
        reconstructions.append((encoder.reconstruction, encoder.intra_macroblocks.mean()))

    simulation.sender.capture = capture_and_keep
    exact = [score.picture.same_as(reconstructions[score.frame][0]) for score in simulation.run()]
    assert not exact[10]
    assert all(exact[:10] + exact[17:])
    if len(lost) == 1:
        assert 0 < max(share for _, share in reconstructions[1:]) < 0.7


def test_h264_damage_is_answered_with_one_intra_picture():
    result, requests = feedback_of(
        RtcpPsfbPacket, source=scene(60), codec="h264", qp=20, protect="refresh", **path(0.02, {(20, 0)})
    )
    assert [request.fmt for request in requests] == [feedback.PLI]
    assert [score.frame for score in result.scores if score.intra] == [0, 22]


@CODECS
def test_a_lost_first_picture_is_asked_for(codec):
    result = run(codec=codec, protect="refresh", **path(0.02, {(0, n) for n in range(99)}))
    assert result.scores[-1].psnr_y > 32


@CODECS
def test_without_a_return_path_rolling_refresh_washes_damage_out(codec):
    settings = {
        "codec": codec,
        "protect": "refresh",
        "expected_loss": "10%",
        "source": scene(90),
        "conceal": "none",
    }
    result, clean = (run(**settings, **path(0.0, lost, back=lose)) for lost in ({(55, 0)}, ()))
    assert not any(score.intra for score in result.scores[50:])
    assert result.scores[55].psnr_y < clean.scores[55].psnr_y - 5
    assert result.scores[-1].psnr_y > clean.scores[-1].psnr_y - 0.5


def as_a_stock_player(data):
    """Only the receiver report is left."""
    return [(0.01, bytes(rtcp.parse_compound(data).parts[0]))]


@CODECS
@pytest.mark.parametrize("protect", ["auto", "refresh", "nack+refresh"])
def test_a_player_that_reports_and_never_asks_gets_periodic_intra_pictures(codec, protect):
    settings = {"source": scene(fps=10), "loop": True, "frames": 120, "codec": codec}
    result = run(**settings, protect=protect, **path(0.01, back=as_a_stock_player))
    periodic, ours = (run(**settings, protect=name, **path(0.01)) for name in ("none", protect))
    intra, usual = ([score.frame for score in one.scores if score.intra] for one in (result, periodic))
    assert len(intra) >= len(usual) > 2
    assert np.diff(intra).max() == np.diff(usual).max()
    assert sum(score.intra for score in ours.scores) == 1


def test_repair_streams_have_the_videos_cname_and_reports_of_their_own():
    sent, reports, blocks = [], [], {}

    def media(packet, data):
        sent.append(packet)
        return [] if packet.sequence % 3 == 0 else [(0.01, data)]

    def tap(time, data, route):
        parts = rtcp.parse_compound(data).parts
        if route is Route.CONTROL:
            reports.append(parts)
        elif route is Route.RETURN and isinstance(parts[0], RtcpRrPacket):
            blocks.update({block.ssrc: block for block in parts[0].reports})

    result = run(scene(60), protect="nack+fec", tap=tap, **path(0.01) | {"media": media})
    streams = {ssrc: [packet for packet in sent if packet.ssrc == ssrc] for ssrc in (1000, 1001, 1002)}
    last = reports[-1]
    counts = {
        part.ssrc: (part.sender_info.packet_count, part.sender_info.octet_count)
        for part in last
        if isinstance(part, RtcpSrPacket)
    }
    assert counts == {ssrc: (len(all), sum(len(one.payload) for one in all)) for ssrc, all in streams.items()}
    names = {
        chunk.ssrc: chunk.items for part in last if isinstance(part, RtcpSdesPacket) for chunk in part.chunks
    }
    assert names == dict.fromkeys(streams, names[1000])
    assert isinstance(last[-1], RtcpByePacket)
    assert sorted(last[-1].sources) == [*streams]
    for ssrc, packets in streams.items():
        assert blocks[ssrc].lsr
        assert 0 < blocks[ssrc].packets_lost <= sum(packet.sequence % 3 == 0 for packet in packets)
    assert result.figures["rtcp"]["ignored"] == result.figures["ignored"]["rtcp"] == 0


def fir(ssrc, command):
    return bytes(RtcpPsfbPacket(feedback.FIR, 1, 0, ssrc.to_bytes(4) + bytes([command, 0, 0, 0])))


def test_a_repeated_fir_is_one_command():
    result = run(
        scene(90), protect="refresh", **path(0.0, back=lambda data: [(0.0, data + fir(ORIGIN.ssrc, 7))])
    )
    assert [score.frame for score in result.scores if score.intra] == [0, 15]


def test_feedback_for_another_ssrc_is_counted_and_ignored():
    stale = (
        bytes(feedback.nack(1, 999, range(65500, 65600))) + bytes(feedback.picture_loss(1, 999)) + fir(999, 1)
    )
    result = run(protect="auto", **path(0.01, back=lambda data: [(0.01, data + stale)]))
    assert result.pictures == run(protect="auto", **path(0.01)).pictures
    assert result.figures["rtcp"]["ignored"] == 3 * result.figures["rtcp"]["reports"]


@CODECS
def test_no_flood_of_feedback_makes_the_sender_exceed_its_rate(codec):
    def flood(data):
        everything = bytes(feedback.nack(1, ORIGIN.ssrc, range(65500, 66500)))
        return [
            (0.003 * n, data + everything + bytes(feedback.picture_loss(1, ORIGIN.ssrc)))
            for n in range(0, 90, 9)
        ]

    result = run(
        scene(60), loop=True, frames=180, codec=codec, protect="auto", bitrate="300k", **path(0.0, back=flood)
    )
    assert result.figures["protection"]["retransmitted"] > 50
    assert result.figures["wire_kbps"] < 315
    assert np.diff([score.frame for score in result.scores if score.intra]).min() >= 15
    assert result.states == ["intact"] * 180


@pytest.mark.parametrize("seed", range(8))
def test_damaged_repeated_and_stale_feedback_does_no_harm(seed):
    chance = random.Random(seed)

    def mangle(data):
        damaged = bytearray(data)
        damaged[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        return [(0.01, bytes(damaged)), (0.01, data), (0.01, data), (chance.uniform(0.3, 1.5), data)]

    settings = {"source": scene(60), "loop": True, "frames": 180, "protect": "auto", "bitrate": "300k"}
    result = run(**settings, **path(0.01, back=mangle))
    assert result.states == ["intact"] * 180
    assert result.figures["wire_kbps"] < 315
    assert result.figures["psnr_y"] > run(**settings, **path(0.01)).figures["psnr_y"] - 0.5


@pytest.mark.parametrize(
    ("channel", "mix"),
    [
        ({}, "retransmission + refresh on request"),
        ({"loss": "10%", "delay": "10ms"}, "retransmission + refresh on request"),
        ({"loss": "20%", "delay": "100ms"}, "retransmission + refresh on request + parity"),
        (
            {"loss": "10%", "expected_loss": "10%", "return_loss": "100%"},
            "rolling refresh over 30 pictures + parity",
        ),
        ({"loss": "20%", "delay": "40ms", "jitter": "25ms", "return_jitter": "25ms"}, "retransmission"),
    ],
)
def test_auto_fits_the_mix_to_the_path_and_keeps_its_rate_under_random_loss(channel, mix):
    figures = run(scene(60, fps=10), protect="auto", bitrate="200k", mtu=600, **channel).figures
    assert mix in figures["protection"]["mix"]
    assert ("parity" in figures["protection"]["mix"]) == ("parity" in mix) or "jitter" in channel
    assert figures["wire_kbps"] == pytest.approx(200, rel=0.05)


def test_auto_interleaves_gobs_where_a_loss_would_have_to_be_concealed():
    settings = {"protect": "auto", "expected_loss": "2%", "qp": 2}
    result = run(**settings, **path(0.04, {(7, 0)}))
    assert any(
        "interleaved GOBs" in decision["text"] for decision in result.figures["protection"]["decisions"]
    )
    assert result.pictures[20:] == run(**settings, **path(0.0)).pictures[20:]


def changing(changes, **settings):
    """The times of the frames that were not in time, and the sender's target rate by frame."""
    chain = ChainSettings.parse(
        {"protect": "auto", "bitrate": "200k", "delay": "25ms", "loop": True, "frames": 220, **settings}
    )
    simulation, late, targets = Simulation(scene(60, fps=10), chain), [], []
    for score in simulation.run():
        late += [score.time] * (score.state != "intact")
        targets.append(simulation.sender.statistics()["protection"]["target_kbps"])
        if score.frame in changes:
            simulation.channel.configure(simulation.channel.settings.changed(changes[score.frame]))
    return late, targets


@pytest.mark.parametrize(
    "link", [{"mtu": 500}, {"mtu": 500, "queue": "7"}, {"mtu": 500, "queue": "2s"}], ids=str
)
def test_auto_follows_the_capacity_down_and_up_again(link):
    late, targets = changing({40: {"capacity": "150k"}, 120: {"capacity": "300k"}}, capacity="300k", **link)
    assert len([time for time in late if 7 < time < 12]) <= 2
    assert max(targets[70:120]) < 150
    assert targets[-1] == 200


def test_auto_finds_a_queue_where_it_cannot_measure_the_bottleneck():
    _, targets = changing({40: {"capacity": "120k"}, 120: {"capacity": "none"}}, mtu=9000, deadline="1s")
    assert np.mean(targets[60:120]) < 120
    assert targets[-1] == 200


def test_a_longer_path_is_not_taken_for_a_queue_for_long():
    _, targets = changing({40: {"delay": "100ms"}})
    assert min(targets[110:]) == 200


def test_a_spell_of_fixed_quantizer_leaves_later_retransmission_its_allowance():
    chain = ChainSettings.parse({"loop": True, "frames": 120, "loss": "10%", "mtu": 300, "qp": 2})
    simulation = Simulation(scene(), chain)
    for score in simulation.run():
        if score.frame == 40:
            simulation.sender.configure(chain.sender.changed({"qp": None, "protect": "nack"}))
    assert simulation.figures()["packets"]["recovered"] > 0


def test_only_the_three_methods_combine():
    assert ChainSettings.parse({"protect": "FEC, nack"}).sender.protect == "nack+fec"
    with pytest.raises(UsageError, match="can be combined"):
        ChainSettings.parse({"protect": "auto+fec"})
