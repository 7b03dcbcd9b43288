"""Capture files, and each link, tunnel, relay and kind of signalling in them."""

import gzip
import struct

import pytest

import mendcast
from mendcast.captures.selection import Selection
from mendcast.captures.survey import Survey
from tests.foreign import START
from tests.fuzz.mutation import damaged, disturbed, edited, fuzz, is_accepted
from tests.fuzz.samples import IN_RTP, MOST_SHOWN, concealer_for, in_rtp
from tests.mendcast.captures.files import LINKS, ip, over_udp, tcp, udp, write_capture, write_frames
from tests.mendcast.captures.test_selection import rtsp, sender_report, track
from tests.mendcast.captures.test_wrappings import RELAYS, TUNNELS, assert_adds_up, in_segments


def datagrams():
    return [data for _, data in in_rtp("h264")[:16]] + [sender_report(1234)]


def read(path):
    """Every frame is in a stream, or is counted."""
    survey = Survey(path)
    assert_adds_up(survey)
    assert all([*survey.notes(), *map(survey.describe, survey.streams)])
    assert sum(len(one.data) for _, one in Selection(survey, None).datagrams()) <= 1 << 20


def read_frames(path, frames, link_type=1):
    return is_accepted(
        read, write_frames(path, [(START + n / 100, one) for n, one in enumerate(frames)], link_type)
    )


def as_rtpdump():
    records = [struct.pack("!HHI", 8 + len(one), len(one), 30 * n) + one for n, one in enumerate(datagrams())]
    return b"".join([b"#!rtpplay1.0 192.0.2.2/5004\n", struct.pack("!II8x", int(START), 0), *records])


@pytest.mark.parametrize("form", ["pcap", "pcapng", "rtpdump"])
def test_file_formats(tmp_path, form):
    arrivals = over_udp((START + n / 100, one[:40]) for n, one in enumerate(datagrams()))
    path = tmp_path / "in.pcap"
    sound = as_rtpdump() if form == "rtpdump" else write_capture(path, arrivals, form=form).read_bytes()

    def case(chance):
        data = damaged(sound, chance)
        path.write_bytes(damaged(gzip.compress(data, mtime=0), chance) if chance.random() < 0.1 else data)
        return is_accepted(read, path)

    assert fuzz(case, 100) == {False, True}


def test_links_and_fragments(tmp_path):
    def case(chance):
        (link_type, header), version, frames = chance.choice([*LINKS.values()]), chance.choice([4, 6]), []
        for name, (protocol, data) in enumerate(map(udp, datagrams())):
            pieces = (
                [(data[:16], (name, 0, True)), (data[16:], (name, 16, False))] if name % 2 else [(data, None)]
            )
            frames += [header(version) + ip(version, protocol, *piece) for piece in pieces]
        return read_frames(tmp_path / "in", disturbed(frames, chance), link_type)

    assert True in fuzz(case, 100)


def test_tunnels_and_relays(tmp_path):
    def case(chance):
        tunnel, relay = chance.choice([*TUNNELS.values()]), chance.choice([*RELAYS.values(), bytes])
        relayed = disturbed([relay(one) for one in datagrams()], chance)
        frames = [tunnel(ip(4, *udp(one[:60_000]))) for one in relayed]
        return read_frames(tmp_path / "in", disturbed(frames, chance))

    assert True in fuzz(case, 100)


def test_rtsp_and_other_framings_in_tcp(tmp_path):
    setup = "SETUP rtsp://camera/track1 RTSP/1.0\r\nCSeq: 3\r\n\r\n"
    transport = "Transport: RTP/AVP/TCP;interleaved=0-1;ssrc=4D2;client_port=5004-5005"

    def case(chance):
        frame = chance.choice(
            [
                *RELAYS.values(),
                *(lambda one, head=head: head + len(one).to_bytes(2) + one for head in (b"", b"$\0")),
            ]
        )
        texts = [rtsp(edited(track(), chance)), rtsp("", "CSeq: 3", edited(transport, chance))]
        stream = b"".join(disturbed([*texts, *map(frame, datagrams())], chance))
        request = ip(4, *tcp(edited(setup, chance).encode(), 0, 40000, 554), hosts=("192.0.2.2", "192.0.2.1"))
        segments = [ip(4, *segment) for _, segment in in_segments(stream, chance.choice([100, 1448]))]
        return read_frames(tmp_path / "in", [request, *disturbed(segments, chance)], LINKS["raw"][0])

    assert True in fuzz(case, 100)


def test_a_capture_is_decoded_or_refused(tmp_path):
    def decode(path, name):
        assert mendcast.decode(path, conceal=concealer_for(name), frames=MOST_SHOWN + 1).frames <= MOST_SHOWN

    def damage(arrival, chance):
        time, data = arrival
        return time + chance.choice([0, 0, 0, 0.5, -60, 86_400]), damaged(data, chance)

    def case(chance):
        name = chance.choice(list(IN_RTP))
        arrivals = disturbed(in_rtp(name), chance, damage)
        return is_accepted(decode, write_capture(tmp_path / "in.pcap", over_udp(arrivals)), name)

    assert True in fuzz(case, 20, decodes=True)
