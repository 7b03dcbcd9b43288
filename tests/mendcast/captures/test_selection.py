"""What the streams of a capture carry, which SDP describes each, and which belong together."""

import base64
import json
import random
import struct

import pytest

from mendcast.captures.selection import Role, Selection
from mendcast.captures.survey import Survey
from receiver.transport.content import Carrier
from shared.rtp.formats import H264
from shared.rtp.packet import Packet
from tests.foreign import START, sent_by_ffmpeg
from tests.live import mendcast as command
from tests.mendcast.captures.files import ip, over_udp, tcp, udp, write_capture, write_frames
from tests.mendcast.captures.test_decoding import decoded, h264, sound_pictures, without_parameter_sets
from tests.receiver.transport.mpeg.test_demultiplexers import muxed


def changed(arrivals=None, *, delay=0.0, renumber=0, **fields):
    packets = [(time + delay, Packet.parse(data)) for time, data in arrivals or h264()]
    return [
        (time, one._replace(sequence=one.sequence + renumber, **fields).serialize()) for time, one in packets
    ]


def surveyed(tmp_path, *segments, sdp=None):
    if sdp is not None:
        (tmp_path / "in.sdp").write_text(sdp)
    in_order = sorted((one for part in segments for one in part), key=lambda one: one[0])
    return Survey(write_capture(tmp_path / "in", in_order), sdp and tmp_path / "in.sdp")


def names(survey):
    return [stream.content.name for stream in survey.streams]


def taken(selection, role=Role.MEDIA):
    return [one.data for its_role, one in selection.datagrams() if its_role is role]


def message(text, time=START - 1):
    return [(time, udp(text.encode(), 5060, 5060))]


def track(port=0, mark=1, *, media="video", encoding="H264/90000", profile="AVP"):
    """The last byte of its one parameter set is `mark`."""
    sets = base64.b64encode(bytes([0x68, mark])).decode()
    return (
        f"m={media} {port} RTP/{profile} 96\r\na=rtpmap:96 {encoding}\r\n"
        f"a=fmtp:96 sprop-parameter-sets={sets}\r\na=control:track{mark}\r\n"
    )


def marks(survey):
    return [one.description and one.description.parameter_sets[96][0].data[-1] for one in survey.streams]


def rtsp(body="", *headers):
    return "\r\n".join(["RTSP/1.0 200 OK", *headers, f"Content-Length: {len(body)}", "", body]).encode()


def sender_report(ssrc):
    return struct.pack("!BBHI20x", 0x80, 200, 6, ssrc)


@pytest.mark.parametrize("time", [START - 1, START + 9])
@pytest.mark.parametrize("opening", ["SIP/2.0 200 OK\r\n\r\n", "\x20\0\0\0application/sdp\0"])
def test_an_sdp_needs_no_version_line_and_may_come_late(tmp_path, opening, time):
    arrivals, sdp = without_parameter_sets()
    surveyed(
        tmp_path, message(opening + sdp[sdp.index("m=") :].replace("PORT", "5004"), time), over_udp(arrivals)
    )
    assert decoded(tmp_path / "in")[0] == sound_pictures()


@pytest.mark.parametrize(
    ("sdp", "note"),
    [
        (track(encoding="H265/90000"), "The SDP says H265, but the packets are H264."),
        (track(encoding="H263-1998/90000"), "The SDP says H263-1998, but the packets are H264."),
        (track(encoding="red/90000"), "The SDP says red, but"),
        (track(encoding="rtx/90000") + "a=fmtp:96 apt=97\r\n", "The SDP says rtx, but"),
        (track(profile="SAVPF"), None),
        (track().replace("sprop", "packetization-mode=2;sprop"), None),
        (track().replace("sets=", "sets=?"), "not base64"),
    ],
    ids=["H.265", "H.263", "RED", "RTX", "SRTP", "interleaved", "bad base64"],
)
@pytest.mark.parametrize("is_given", [False, True])
def test_the_packets_outrank_a_description(tmp_path, sdp, note, is_given):
    survey = surveyed(
        tmp_path, over_udp(h264()), [] if is_given else message(sdp), sdp=sdp if is_given else None
    )
    description = Selection(survey, None).description
    assert description.formats == {96: H264}
    assert 96 not in {*description.rtx_types, *description.red_types, *description.interleaved_types}
    assert [note in one for one in description.notes] == [True] * bool(note)


def test_a_given_sdp_outranks_the_captures_and_chooses_the_camera(tmp_path):
    small = over_udp(changed(h264()[:30], ssrc=2, delay=0.01), destination=6000)
    survey = surveyed(
        tmp_path, message(track(6000, 1)), over_udp(h264()), small, sdp=track(7000, 3) + track(6000, 2)
    )
    selection = Selection(survey, None)
    assert (selection.stream.ssrc, selection.description.parameter_sets[96][0].data) == (2, b"\x68\2")


def test_a_given_sdp_with_another_payload_type_still_lends_its_parameter_sets(tmp_path, caplog):
    arrivals, sdp = without_parameter_sets()
    surveyed(tmp_path, over_udp(changed(arrivals, payload_type=100)), sdp=sdp.replace("PORT", "0"))
    assert decoded(tmp_path / "in", sdp=tmp_path / "in.sdp")[0] == sound_pictures()
    assert "payload type 100, which --sdp does not list" in caplog.text


@pytest.mark.parametrize("order", [1, -1])
def test_audio_and_video_with_one_payload_type(tmp_path, order):
    sound = [
        (START + 0.01 + n / 50, Packet(96, n, 960 * n, 7, True, b"\0\x10" + bytes(99)).serialize())
        for n in range(60)
    ]
    sdp = "".join([track(mark=1), track(mark=2, media="audio", encoding="MPEG4-GENERIC/48000")][::order])
    survey = surveyed(tmp_path, message(sdp), over_udp(h264()), over_udp(sound, destination=5006))
    assert (names(survey), marks(survey)) == (["H264", "MPEG4-GENERIC audio"], [1, 2])
    assert survey.describe(survey.streams[1])["max_jitter_ms"] < 0.1


@pytest.mark.parametrize(("is_set_up", "expected"), [(True, [2, 1]), (False, [1, 2])])
@pytest.mark.parametrize("in_tcp", [False, True])
def test_two_tracks_with_one_payload_type_go_by_rtsps_setup_or_else_in_order(
    tmp_path, in_tcp, is_set_up, expected
):
    requests, answers = [], [rtsp(track(mark=1) + track(mark=2))]
    for n, mark in enumerate([2, 1] * is_set_up):
        requests.append(f"SETUP rtsp://camera/track{mark} RTSP/1.0\r\nCSeq: {n}\r\n\r\n".encode())
        where = f"interleaved={2 * n}-{2 * n + 1}" if in_tcp else f"client_port={6000 + 2 * n}-{6001 + 2 * n}"
        answers.append(rtsp("", f"CSeq: {n}", f"Transport: RTP/AVP;unicast;{where}"))
    media = [(n, data) for n in (0, 1) for _, data in changed(ssrc=n)]
    answers += [b"$" + bytes([2 * n]) + len(data).to_bytes(2) + data for n, data in media if in_tcp]
    packets = [ip(4, *tcp(b"".join(requests), 0, 40000, 554), hosts=("192.0.2.2", "192.0.2.1"))]
    packets += [ip(4, *tcp(one, len(b"".join(answers[:n])))) for n, one in enumerate(answers)]
    packets += [ip(4, *udp(data, 4000, 6000 + 2 * n)) for n, data in media if not in_tcp]
    survey = Survey(
        write_frames(tmp_path / "in", [(START + n / 100, one) for n, one in enumerate(packets)], 101)
    )
    assert marks(survey) == expected
    assert len(Selection(survey, None).parts) == 1


def test_each_camera_has_its_own_sdp_or_none(tmp_path):
    hosts = [(f"192.0.2.{10 + n}", "192.0.2.2") for n in range(3)]
    frames = [(START - 1, ip(4, *tcp(rtsp(track(mark=n + 1)), 0), hosts=hosts[n])) for n in (0, 1)]
    frames += sorted(
        (time + n / 100, ip(4, *udp(data), hosts=hosts[n])) for n in range(3) for time, data in h264()
    )
    assert marks(Survey(write_frames(tmp_path / "in", frames, 101))) == [1, 2, None]


@pytest.mark.parametrize("number", [64, 72, 73, 77, 90, 95])
@pytest.mark.parametrize("renumber", [0, 130])
def test_payload_types_that_look_like_rtcp(tmp_path, number, renumber):
    arrivals = changed(payload_type=number, renumber=renumber)
    reports = [(START + n / 4, sender_report(1234)) for n in range(4)]
    survey = surveyed(tmp_path, over_udp(arrivals), over_udp(reports))
    assert (names(survey), survey.notes()) == (["H264"], ["4 packets of RTCP"])
    selection = Selection(survey, None)
    assert (taken(selection), len(taken(selection, Role.RTCP))) == ([data for _, data in arrivals], 4)


def test_only_the_videos_rtcp_is_taken_on_whatever_port(tmp_path):
    other = over_udp(changed(h264()[:20], ssrc=9, payload_type=8))
    reports = [(START, udp(sender_report(1234), 4001, 7777)), (START, udp(sender_report(9)))]
    assert taken(Selection(surveyed(tmp_path, over_udp(h264()), other, reports), None), Role.RTCP) == [
        sender_report(1234)
    ]


def ulpfec(packet):
    return (
        b"\0\x60"
        + packet.sequence.to_bytes(2)
        + bytes(6)
        + len(packet.payload).to_bytes(2)
        + b"\x80\0"
        + packet.payload
    )


REPAIRS = {
    "retransmissions (RTX)": lambda packet: packet.sequence.to_bytes(2) + packet.payload,
    "FEC": ulpfec,
    "FEC; FlexFEC": lambda packet: bytes(8) + b"\1\0\0\0" + packet.ssrc.to_bytes(4) + packet.payload,
    "FEC; SMPTE 2022-1": lambda packet: (
        packet.sequence.to_bytes(2) + b"\0\0\x80" + bytes(11) + packet.payload
    ),
}


def repair_stream(arrivals, make_payload):
    originals = [(time + 0.05, Packet.parse(data)) for time, data in arrivals]
    return [
        (time, Packet(99, n, one.timestamp, 77, False, make_payload(one)).serialize())
        for n, (time, one) in enumerate(originals)
    ]


# From 0x4100 on, a sequence number looks like the header of an H.264 slice.
@pytest.mark.parametrize("renumber", [0, 0x4180])
@pytest.mark.parametrize("step", [3, 1000])
@pytest.mark.parametrize("name", REPAIRS)
def test_repair_streams_are_known_by_their_packets(tmp_path, name, step, renumber):
    video = changed(renumber=renumber)
    repairs = repair_stream(video[5::step], REPAIRS[name])
    survey = surveyed(tmp_path, over_udp(video), over_udp(repairs))
    assert names(survey) == ["H264", name.partition(";")[0]]
    selection = Selection(survey, None)
    assert taken(selection, Role.REPAIR) == [data for _, data in repairs]
    found = selection.description
    assert (found.rtx_types, found.fec_types) == (({99: 96}, set()) if "RTX" in name else ({}, {99}))
    assert (found.repaired_ssrcs, found.notes) == ({77: 1234}, ())


@pytest.mark.parametrize(("encoding", "name"), [("rtx", "retransmissions (RTX)"), ("flexfec-03", "FEC")])
def test_repair_streams_are_known_by_the_sdp(tmp_path, encoding, name):
    opaque = repair_stream(h264()[5::3], lambda packet: random.Random(packet.sequence).randbytes(50))
    sdp = f"{track()}a=rtpmap:99 {encoding}/90000\r\na=fmtp:99 apt=96\r\n"
    survey = surveyed(tmp_path, over_udp(h264()), over_udp(opaque), sdp=sdp)
    assert (
        f"stream 2: {name} for stream 1\n"
        in command("inspect", survey.file.path, "--sdp", tmp_path / "in.sdp").stdout
    )


def test_fec_in_the_videos_own_numbering_is_named_though_it_is_the_larger_part(tmp_path):
    packets = [(time, Packet.parse(data)) for time, data in h264()]
    mixed = [
        (time, one)
        for time, media in packets
        for one in (media, *[media._replace(payload_type=122, payload=ulpfec(media))] * 2)
    ]
    survey = surveyed(
        tmp_path,
        over_udp((time, one._replace(sequence=n).serialize()) for n, (time, one) in enumerate(mixed)),
    )
    figures = survey.describe(survey.streams[0])
    assert (figures["content"], figures["packets"]["lost"]) == ("H264", 0)
    assert figures["other_payload_types"] == [
        {"payload_type": 122, "content": "FEC", "packets": 2 * len(packets)}
    ]


@pytest.mark.parametrize("redundant", [b"", b"old"])
@pytest.mark.parametrize("inner", [96, 97, 102, 124])
def test_red_is_known_by_its_packets(tmp_path, inner, redundant):
    header = (bytes([0x80 | inner, 0, 0, len(redundant)]) if redundant else b"") + bytes([inner]) + redundant
    arrivals = [(time, data[:12] + header + data[12:]) for time, data in changed(payload_type=116)]
    selection = Selection(surveyed(tmp_path, over_udp(arrivals)), None)
    assert selection.stream.content.name == "H264 in RED"
    assert (selection.description.red_types, selection.description.formats) == ({116}, {inner: H264})


@pytest.mark.parametrize(("header", "expected"), [(b"\x60", 116), (b"", 96)])
def test_rtx_beside_red_may_retransmit_either_type(tmp_path, header, expected):
    red = [(time, data[:12] + b"\x60" + data[12:]) for time, data in changed(payload_type=116)]
    rtx = repair_stream(h264()[5::3], lambda packet: packet.sequence.to_bytes(2) + header + packet.payload)
    assert Selection(surveyed(tmp_path, over_udp(red), over_udp(rtx)), None).description.rtx_types == {
        99: expected
    }


def test_video_whose_payload_header_is_near_anothers_numbers_is_not_rtx(tmp_path):
    # RFC 4629's header is 0x0400 or 0.
    h263 = changed(sent_by_ffmpeg("h263p", ps=100), payload_type=100, ssrc=5, delay=0.1)
    survey = surveyed(tmp_path, over_udp(changed(renumber=1020)), over_udp(h263, destination=6000))
    assert names(survey) == ["H264", "H263-1998"]


def test_a_long_run_of_fragments_is_not_taken_for_red(tmp_path):
    payloads = [b"\x7c\x85\x88\x84", *[b"\x7c\x05" + random.Random(n).randbytes(99) for n in range(80)]]
    arrivals = [(START, Packet(96, n, 0, 1, False, one).serialize()) for n, one in enumerate(payloads)]
    assert names(surveyed(tmp_path, over_udp(arrivals))) == ["H264"]


def test_telephone_events_are_not_taken_for_video(tmp_path):
    payloads = [(8, bytes(160))] * 40 + [(101, b"\1\x8a\0\xa0")] * 20
    packets = [
        Packet(number, n, 160 * n, 1, False, one).serialize() for n, (number, one) in enumerate(payloads)
    ]
    assert names(surveyed(tmp_path, over_udp(enumerate(packets)))) == ["PCMA audio"]


def test_h265_is_not_taken_for_red(tmp_path):
    assert names(surveyed(tmp_path, over_udp(sent_by_ffmpeg("libx265", crf=5)))) == ["H.265"]


def thirds(change, ports=(4000,) * 3, arrivals=None):
    arrivals = arrivals or h264()
    size = len(arrivals) // 3 + 1
    return [
        one
        for n in range(3)
        for one in over_udp(changed(arrivals[n * size :][:size], **change(n)), source=ports[n])
    ]


@pytest.mark.parametrize(
    "segments",
    [
        lambda: thirds(lambda n: {"ssrc": n}),
        lambda: thirds(lambda n: {"ssrc": n, "renumber": 9000 * n}),
        lambda: thirds(lambda n: {"delay": 30.0 * n}, (4000, 4100, 4200)),
        lambda: thirds(lambda n: {"ssrc": n, "renumber": 9000 * n}, (4000, 4100, 4200)),
    ],
    ids=["new SSRCs", "new numbers too", "a NAT", "restarts"],
)
def test_one_senders_streams_are_joined_unless_one_is_named(tmp_path, segments):
    survey = surveyed(tmp_path, segments())
    assert [survey.describe(one)["continues"] for one in survey.streams] == [None, 1, 2]
    joined, named = Selection(survey, None), Selection(survey, "2")
    assert [data[12:] for data in taken(joined)] == [data[12:] for _, data in h264()]
    assert len(taken(named)) == len(h264()) // 3 + 1
    assert ["Streams 1, 2, 3 follow" in note for note in joined.description.notes] == [True]
    assert ["2 other video streams left out (1, 3)" in note for note in named.description.notes] == [True]


def test_a_port_that_changes_and_changes_back(tmp_path):
    survey = surveyed(tmp_path, thirds(lambda n: {}, (4000, 4100, 4000)))
    assert taken(Selection(survey, None)) == [data for _, data in h264()]
    assert [one.losses.figures()["lost"] for one in survey.streams] == [0, 0, 0]
    assert len(taken(Selection(survey, "1"))) == survey.streams[0].packets


@pytest.mark.parametrize("port", [4000, 4100])
@pytest.mark.parametrize("delay", [0.01, 0.3])
def test_two_cameras_at_once_are_never_joined(tmp_path, port, delay):
    one = thirds(lambda n: {"ssrc": n})
    other = thirds(lambda n: {"ssrc": 10 + n, "renumber": 20000, "delay": delay}, (port,) * 3)
    chains = surveyed(tmp_path, one, other).chains()
    assert [[stream.ssrc for stream in chain] for chain in chains] == [[0, 1, 2], [10, 11, 12]]


@pytest.mark.parametrize("delay", [0.0, 0.01, 0.3])
def test_two_cameras_with_one_ssrc_are_not_joined(tmp_path, delay):
    survey = surveyed(tmp_path, over_udp(h264()), over_udp(changed(delay=delay), source=4100))
    assert len(survey.chains()) == 2


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def byte_stream():
    return b"".join(b"\0\0\0\1" + unit.data for unit in H264.depacketize([data[12:] for _, data in h264()]))


@pytest.mark.parametrize(
    ("payloads", "name", "carrier"),
    [
        (lambda: pieces(muxed(), 1316), "H.264 in MPEG-TS", Carrier.TRANSPORT_STREAM),
        (lambda: pieces(muxed(), 1472)[1:], "H.264 in MPEG-TS", Carrier.TRANSPORT_STREAM),
        (lambda: pieces(muxed("vob"), 1024), "H.264 in an MPEG program stream", Carrier.PROGRAM_STREAM),
        (lambda: pieces(byte_stream(), 100), "H.264", Carrier.BYTE_STREAM),
    ],
    ids=["TS", "unaligned TS", "PS", "Annex B"],
)
def test_video_without_rtp_is_a_stream(tmp_path, payloads, name, carrier):
    twice = [(START + n / 100, one) for n, one in enumerate(payloads()) for _ in range(2)]
    selection = Selection(surveyed(tmp_path, over_udp(twice), message("noise")), None)
    assert (selection.stream.content.carrier, taken(selection)) == (carrier, payloads())
    assert selection.stream.content[:2] == (f"{name} without RTP", "h264")


def test_inspect_shows_video_without_rtp_and_has_no_losses_to_save(tmp_path):
    mpeg2 = pieces(muxed(encoders=("mpeg2video",)), 1316)
    path = surveyed(tmp_path, over_udp(enumerate(mpeg2))).file.path
    assert "stream 1: MPEG-2 video in MPEG-TS without RTP\n" in command("inspect", path).stdout
    (stream,) = json.loads(command("inspect", path, "--json").stdout)["streams"]
    assert (stream["ssrc"], stream["packets"]["lost"], stream["packets"]["received"]) == (
        None,
        None,
        len(mpeg2),
    )
    done = command("inspect", path, "--save-pattern", tmp_path / "losses.txt")
    assert (done.returncode, "losses are unknown" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    ("format", "number", "name"),
    [("mpegts", 33, "MPEG-TS"), ("mpegts", 96, "MPEG-TS"), ("vob", 96, "an MPEG program stream")],
)
def test_a_multiplex_in_rtp_is_named_with_its_codec(tmp_path, format, number, name):
    packets = [
        Packet(number, n, 900 * n, 1, False, one).serialize()
        for n, one in enumerate(pieces(muxed(format), 1316))
    ]
    assert names(surveyed(tmp_path, over_udp(enumerate(packets)))) == [f"H.264 in {name}"]
