import random
from itertools import combinations

import pytest

from receiver.transport.rtp.window_fec import WindowDecoder
from shared.rtp.packet import Packet
from shared.rtp.parity import Parity
from shared.rtp.window_parity import MAX_WINDOW, OVERHEAD, WindowEncoder, WindowParity
from tests.receiver.builders import packets_of

FIRST, SIZE = 65530, 3


def stream(pictures, parities, window=4):
    """Each picture's packets and its parity. Payloads differ in length, and end in zeros."""
    chance, encoder, sent = random.Random(1), WindowEncoder(), []
    for frame in range(pictures):
        packets = [
            packet._replace(
                sequence=FIRST + SIZE * frame + place,
                payload=chance.randbytes(chance.randint(1, 60)) + bytes(2),
            )
            for place, packet in enumerate(packets_of(frame))
        ]
        encoder.add(packets)
        sent.append((packets, encoder.make_parity(window, parities, frame * parities, 100)))
    return sent


def over_the_wire(packet):
    return Packet.parse(packet._replace(marker=False).serialize())


def receive(sent, lost, change=lambda packet: packet):
    """By place in the stream, the picture whose parity restored each packet. Each must equal its original."""
    decoder, restored = WindowDecoder(), {}
    for frame, (packets, parities) in enumerate(sent):
        for packet in packets:
            if packet.sequence - FIRST not in lost:
                assert not decoder.add_packet(packet.sequence, over_the_wire(change(packet)))
        span = range(packets[0].sequence, packets[-1].sequence + 1)
        for parity in parities:
            for packet in decoder.add_parity(span, WindowParity.parse(over_the_wire(parity))):
                place = (packet.sequence - FIRST) % (1 << 16)
                assert packet == over_the_wire(sent[place // SIZE][0][place % SIZE])
                restored[place] = frame
    return restored


@pytest.mark.parametrize("lost", list(combinations(range(6, 9), 2)), ids=str)
def test_a_picture_with_enough_parity_is_restored_at_once(lost):
    assert receive(stream(4, 2), lost) == dict.fromkeys(lost, 2)


def test_later_parity_restores_a_whole_picture_across_the_wrap():
    assert receive(stream(6, 1), {3, 4, 5}) == {3: 3, 4: 3, 5: 3}


def test_a_loss_too_long_for_the_window_does_not_hinder_later_ones():
    assert receive(stream(12, 1, window=2), {3, 4, 5, 30}) == {30: 10}


def test_nearly_all_of_a_random_loss_is_restored():
    lost = set(random.Random(2).sample(range(SIZE * 190), 70))
    assert len(receive(stream(200, 1, window=8), lost)) >= 68


def test_a_retransmission_completes_what_parity_began():
    ((packets, parities),), decoder = stream(1, 2), WindowDecoder()
    for parity in parities:
        assert not decoder.add_parity(range(FIRST, FIRST + SIZE), WindowParity.parse(parity))
    assert decoder.add_packet(FIRST, packets[0]) == [over_the_wire(packet) for packet in packets[1:]]


def test_a_bit_error_in_the_window_restores_nothing():
    def damage(packet):
        return packet._replace(payload=bytes([packet.payload[0] ^ 1]) + packet.payload[1:])

    assert receive(stream(2, 1), {4}, lambda one: damage(one) if one.sequence == FIRST else one) == {}


def test_the_window_leaves_out_payloads_that_would_not_fit_and_keeps_to_its_size():
    encoder = WindowEncoder()
    for frame in range(60):
        encoder.add(packets_of(frame))
    assert WindowParity.parse(encoder.make_parity(60, 1, 0, 100)[0]).earlier == MAX_WINDOW - SIZE
    encoder.add([packet._replace(payload=bytes(500)) for packet in packets_of(60)])
    encoder.add(packets_of(61))
    assert len(encoder.make_parity(60, 1, 0, 100)[0].payload) <= 100 + OVERHEAD


def test_a_reader_of_version_1_refuses_it_and_a_bad_header_is_refused():
    parity = stream(1, 1)[0][1][0]
    assert Parity.parse(parity) is None
    for place, value in ((0, 3), (4, MAX_WINDOW), (5, 1), (7, MAX_WINDOW)):
        payload = parity.payload[:place] + bytes([value]) + parity.payload[place + 1 :]
        assert WindowParity.parse(parity._replace(payload=payload)) is None
    assert WindowParity.parse(parity._replace(payload=parity.payload[:9])) is None
