"""RTP's payload formats, header extension, repair packets and RTCP, and the syntax readers behind them."""

from fractions import Fraction
from functools import cache

import pytest
from aioice import stun

from receiver.transport.builder import AccessUnitBuilder
from receiver.transport.content import recognise_run
from receiver.transport.rtp.window_fec import WindowDecoder
from receiver.transport.webrtc.library import IceAgent, IceCredentials, parse_stun
from shared.codecs.records import CODECS
from shared.rtp import feedback, formats, rtcp
from shared.rtp.library import RtcpPsfbPacket, RtcpReceiverInfo, RtcpRrPacket, RtcpSenderInfo, RtcpSrPacket
from shared.rtp.packet import Packet
from shared.rtp.sdp import SessionDescription
from shared.rtp.window_parity import WindowParity
from shared.video.description import VideoDescription
from tests.fuzz.mutation import damaged, disturbed, fuzz
from tests.fuzz.samples import IN_RTP, in_rtp
from tests.receiver.builders import packets_of
from tests.receiver.transport.rtp import test_window_fec
from tests.shared.rtp import test_rtcp


@cache
def pictures_of(name):
    """The packets of each of the first pictures."""
    pictures = {}
    for _, data in in_rtp(name):
        packet = Packet.parse(data)
        pictures.setdefault(packet.timestamp, []).append(packet)
    return list(pictures.values())


def with_damaged_payload(packet, chance):
    return packet._replace(payload=damaged(packet.payload, chance))


@pytest.mark.parametrize("name", IN_RTP)
def test_payloads_give_units_in_proportion_and_pictures_with_times(name):
    format = IN_RTP[name][0]

    def case(chance):
        builder, built = AccessUnitBuilder(CODECS[format.codec], None), 0
        for packets in disturbed(pictures_of(name)[:6], chance, lambda packets, _: packets[::-1]):
            payloads = [one.payload or None for one in disturbed(packets, chance, with_damaged_payload)]
            for payload in filter(None, payloads):
                for start in format.contents(payload).starts:
                    builder.syntax.locate(start, is_whole=chance.random() < 0.8)
            payloads.insert(chance.randrange(4 * len(packets)), None)
            units = format.depacketize(payloads)
            assert all(unit.data for unit in units)
            assert sum(len(unit.data) for unit in units) <= 2 * sum(map(len, filter(None, payloads)))
            stamp = packets[0].timestamp / 90_000
            if unit := builder.build(units, builder.order_of(units), stamp, chance.randrange(2), None):
                assert abs(unit.time) < 1e6
                built += 1
        return built > 0

    assert True in fuzz(case, 100)


def test_a_damaged_run_is_recognised_or_not():
    def case(chance):
        name = chance.choice(list(IN_RTP))
        run = [packet for packets in pictures_of(name) for packet in packets][chance.randrange(8) :][:16]
        told = {run[0].payload_type: chance.choice(formats.FORMATS)} if chance.random() < 0.5 else {}
        run = disturbed(run, chance, with_damaged_payload)
        found = recognise_run(run, SessionDescription(told), is_all=chance.random() < 0.5)
        return found and found[1].codec

    assert fuzz(case, 200) >= {format.codec for format, *_ in IN_RTP.values()}


def test_a_packet_that_parses_is_the_same_when_written_again():
    packet = packets_of(7)[0]
    info = packet.info._replace(layout=b"\1\2", description=VideoDescription(Fraction(4, 3)))
    sound = packet._replace(info=info).serialize()

    def case(chance):
        parsed = Packet.parse(damaged(sound, chance))
        if parsed is not None:
            again = Packet.parse(parsed.serialize())
            assert again == parsed._replace(padding=b"", has_false_padding=False)
        return parsed and parsed.info is not None

    assert fuzz(case, 1000) == {None, False, True}


def test_damaged_window_parity_restores_no_packet_that_was_not_sent():
    sent = test_window_fec.stream(6, 2)
    wire = {
        one.sequence % 2**16: test_window_fec.over_the_wire(one) for packets, _ in sent for one in packets
    }

    def case(chance):
        decoder, restored = WindowDecoder(), []
        for packets, parities in sent:
            for packet in packets:
                if chance.random() < 0.7:
                    restored += decoder.add_packet(packet.sequence, wire[packet.sequence % 2**16])
            for packet in filter(
                None, map(Packet.parse, disturbed([*map(Packet.serialize, parities)], chance))
            ):
                if parity := WindowParity.parse(packet):
                    first = packets[0].sequence
                    restored += decoder.add_parity(range(first, first + packet.info.packets), parity)
        assert all(packet == wire[packet.sequence] for packet in restored)
        return bool(restored)

    assert True in fuzz(case, 100)


def test_rtcp_is_parsed_or_counted():
    block = RtcpReceiverInfo(2, 3, 4, 5, 6, 7, 8)
    parts = [
        *test_rtcp.PARTS,
        RtcpRrPacket(1, [block]),
        RtcpSrPacket(1, RtcpSenderInfo(1, 2, 3, 4), [block]),
        rtcp.PlayoutReport(1, 0.1, 10**6),
        rtcp.RepairReport(1, 2, heals=True),
        feedback.nack(1, 2, [65535, 0, 40]),
        feedback.slice_loss(1, 2, [feedback.SliceLoss(3, 4, 5)]),
        RtcpPsfbPacket(feedback.FIR, 1, 0, bytes(8)),
    ]

    def case(chance):
        datagram = b"".join(disturbed([bytes(part) for part in chance.sample(parts, 4)], chance))
        found, ignored = rtcp.parse_compound(datagram)
        assert found or ignored or not datagram
        rtcp.is_from_mendcast(found)
        for part in found:
            if isinstance(part, RtcpPsfbPacket):
                assert len(feedback.slice_losses(part)) + len(feedback.intra_requests(part)) < len(datagram)
        return bool(ignored)

    assert fuzz(case, 1000) == {False, True}


async def test_no_damaged_connectivity_check_is_authentic():
    agent = IceAgent(IceCredentials("them", "p" * 22), lambda data, address: None)
    request = stun.Message(stun.Method.BINDING, stun.Class.REQUEST, bytes(12))
    request.attributes |= {"USERNAME": f"{agent.local_username}:them", "PRIORITY": 1, "ICE-CONTROLLING": 2}
    request.attributes |= {"XOR-MAPPED-ADDRESS": ("::1", 9), "ERROR-CODE": (487, "Role Conflict")}
    request.add_message_integrity(agent.local_password.encode())
    # Without the fingerprint, whose check would hide all other damage.
    signed = bytes(request)[20:-8]

    def case(chance):
        body = damaged(signed, chance) if chance.random() < 0.9 else signed
        message = parse_stun(b"\0\1" + len(body).to_bytes(2) + bytes(request)[4:20] + body)
        is_authentic = message is not None and agent.is_authentic_check(message)
        assert not is_authentic or message.attributes["PRIORITY"] == 1
        return is_authentic

    assert fuzz(case, 1000) == {False, True}
