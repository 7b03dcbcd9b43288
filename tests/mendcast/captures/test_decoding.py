"""`decode` on captures."""

import base64
import gzip
import random
import subprocess
import sys
from functools import cache

import pytest

import mendcast
from mendcast import MendcastError, UsageError
from shared.rtp.packet import Packet
from shared.rtp.rfc6184 import depacketize, has_sequence_parameters
from tests import foreign
from tests.foreign import START, sent_by_ffmpeg, watch
from tests.mendcast.captures.files import LINKS, over_udp, tcp, udp, write_capture
from tests.support import ROOT, data_path


def h264():
    return sent_by_ffmpeg("libx264", crf=12)


@cache
def sound_pictures():
    return [score.picture.to_i420() for score in watch(h264()).scores]


def decoded(path, **settings):
    pictures = []
    result = mendcast.decode(
        path, on_frame=lambda score: pictures.append(score.picture.to_i420()), **settings
    )
    return pictures, result


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("link", LINKS)
def test_every_link_type(tmp_path, link, version):
    path = write_capture(tmp_path / "in", over_udp(h264()), link=link, version=version)
    assert decoded(path)[0] == sound_pictures()


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("form", ["pcap", "big-endian nanoseconds", "pcapng"])
def test_every_file_format_with_ip_fragments(tmp_path, form, version):
    pictures, result = decoded(
        write_capture(tmp_path / "in", over_udp(h264()), form=form, version=version, mtu=160)
    )
    assert pictures == sound_pictures()
    assert result.summary["stream"]["duration_s"] == pytest.approx(39 / 30, abs=1e-5)


def test_a_zipped_capture(tmp_path):
    (tmp_path / "in.gz").write_bytes(
        gzip.compress(write_capture(tmp_path / "in", over_udp(h264())).read_bytes())
    )
    assert decoded(tmp_path / "in.gz")[0] == sound_pictures()


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_a_file_cut_short_gives_what_it_has(tmp_path, form, caplog):
    path = write_capture(tmp_path / "in", over_udp(h264()), form=form)
    path.write_bytes(path.read_bytes()[:-2001])
    pictures, _ = decoded(path)
    assert pictures[:20] == sound_pictures()[:20]
    assert "cut short" in caplog.text


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_damage_anywhere_is_survived_or_refused(tmp_path, form):
    sound = write_capture(
        tmp_path / "in", over_udp(sent_by_ffmpeg("h263")[:12]), form=form, mtu=200
    ).read_bytes()
    chance, outcomes = random.Random(1), set()
    for trial in range(300):
        data = bytearray(sound[: trial + 1] if trial < 100 else sound)
        for _ in range(3 * (trial >= 100)):
            data[chance.randrange(400 if trial % 2 else len(data))] = chance.randrange(256)
        (tmp_path / "bad.pcap").write_bytes(data)
        try:
            outcomes.add("pictures" if mendcast.decode(tmp_path / "bad.pcap").frames else "nothing")
        except MendcastError as error:
            outcomes.add("several lines" if "\n" in str(error) else "one line")
    assert outcomes == {"pictures", "one line"}


def test_reordering_costs_nothing_unless_a_deadline_is_given(tmp_path):
    delayed = sorted((time + 0.5 * (n % 20 == 19), data) for n, (time, data) in enumerate(h264()))
    path = write_capture(tmp_path / "in", over_udp(delayed))
    pictures, result = decoded(path)
    assert pictures == sound_pictures()
    assert result.packets["late"] == result.packets["lost"] == 0
    assert decoded(path, deadline="100ms")[1].summary["pictures"]["intact"] < 40


def several_streams(path):
    audio = [
        (START - 1 + n / 50, Packet(8, n, 160 * n, 7, False, bytes(1400)).serialize()) for n in range(100)
    ]
    noise = [(START + n / 50, random.Random(n).randbytes(100)) for n in range(100)]
    streams = [audio, [(time - 0.5, data) for time, data in sent_by_ffmpeg("h263", b="20k")], h264(), noise]
    segments = [one for n, stream in enumerate(streams) for one in over_udp(stream, destination=6000 + 2 * n)]
    return write_capture(path, sorted(segments, key=lambda segment: segment[0]))


def test_the_largest_video_is_decoded_unless_another_is_named(tmp_path):
    path = several_streams(tmp_path / "in")
    assert decoded(path)[0] == decoded(path, stream="0x4D2")[0] == sound_pictures()
    assert decoded(path, stream=2)[1].summary["codec"] == "h263"
    with pytest.raises(MendcastError, match=r"stream 1 .* is PCMA audio"):
        decoded(path, stream=1)
    with pytest.raises(UsageError, match="no stream 4"):
        decoded(path, stream=4)


def without_parameter_sets():
    (_, first), *rest = h264()
    assert has_sequence_parameters(first[12:])
    sets = ",".join(base64.b64encode(unit.data).decode() for unit in depacketize([first[12:]])[:2])
    sdp = "v=0\r\ns=-\r\nm=video PORT RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n"
    return rest, f"{sdp}a=fmtp:96 sprop-parameter-sets={sets}\r\n"


def test_parameter_sets_come_from_the_captures_sip_or_from_a_file(tmp_path):
    arrivals, sdp = without_parameter_sets()
    invite = udp(f"INVITE sip:b SIP/2.0\r\n\r\n{sdp.replace('PORT', '4000')}".encode(), 5060, 5060)
    assert (
        decoded(write_capture(tmp_path / "sip", [(START, invite), *over_udp(arrivals)]))[0]
        == sound_pictures()
    )
    bare = write_capture(tmp_path / "bare", over_udp(arrivals))
    with pytest.raises(MendcastError, match="lacks a sequence parameter set; an --sdp may have it"):
        decoded(bare)
    (tmp_path / "in.sdp").write_text(sdp.replace("PORT", "1"))
    assert decoded(bare, sdp=tmp_path / "in.sdp")[0] == sound_pictures()


@pytest.mark.parametrize("size", [100, 1448])
def test_rtsp_with_its_rtp_in_tcp_segments_that_are_repeated_and_reordered(tmp_path, size):
    arrivals, sdp = without_parameter_sets()
    body = sdp.replace("PORT", "0")
    answers = (
        f"RTSP/1.0 200 OK\r\nContent-Length: {len(body)}\r\n\r\n{body}RTSP/1.0 200 OK\r\nCSeq: 4\r\n\r\n"
    )
    data = answers.encode() + b"".join(b"$\0" + len(packet).to_bytes(2) + packet for _, packet in arrivals)
    segments = [tcp(data[at : at + size], at - 5000) for at in range(0, len(data), size)]
    segments[6:8] = segments[7], segments[6], segments[7]
    path = write_capture(tmp_path / "in", [(START + n / 1000, one) for n, one in enumerate(segments)])
    assert decoded(path)[0] == sound_pictures()


def test_rtsp_goes_on_after_a_segment_that_the_capture_missed(tmp_path):
    data = b"".join(b"$\0" + len(packet).to_bytes(2) + packet for _, packet in h264())
    segments = [(START + at / 1e5, tcp(data[at : at + 500], at)) for at in range(0, len(data), 500)]
    del segments[-10]
    _, result = decoded(write_capture(tmp_path / "in", segments))
    assert 1 <= result.packets["lost"] <= 4
    assert result.packets["sent"] == len(h264())


def test_what_cannot_be_decoded_is_named_and_no_file_is_lost(tmp_path):
    (tmp_path / "old.y4m").write_text("precious")
    transport_stream = [
        (START + n, Packet(33, n, n, 1, False, b"\x47" + bytes(187)).serialize()) for n in range(5)
    ]
    encrypted = [(time, data[:12] + random.Random(data).randbytes(len(data))) for time, data in h264()]
    offer = (START, udp(b"v=0\r\nm=video 5004 RTP/SAVP 96\r\na=rtpmap:96 H264/90000\r\n"))
    cases = {
        "MPEG-TS": write_capture(tmp_path / "ts", over_udp(transport_stream)),
        r"SRTP \(H264\)": write_capture(tmp_path / "srtp", [offer, *over_udp(encrypted)]),
        "SRTP or an unknown codec": write_capture(tmp_path / "no sdp", over_udp(encrypted)),
        "MPEG-TS without RTP": write_capture(tmp_path / "bare", [(START, udp(b"\x47" + bytes(187)))]),
        "clipped": write_capture(tmp_path / "clipped", over_udp(h264()), snapshot=68),
        "no RTP stream": write_capture(tmp_path / "empty", []),
    }
    for cause, path in cases.items():
        with pytest.raises(MendcastError, match=cause):
            mendcast.decode(path, tmp_path / "old.y4m")
    assert (tmp_path / "old.y4m").read_text() == "precious"


@pytest.mark.parametrize(
    "settings",
    [
        {"codec": "h264", "loss": "10%"},
        {"scheme": "subimage", "loss": "10%", "jitter": "10ms", "delay": "10ms", "duplicate": "5%"},
        {"protect": "fec", "loss": "10%"},
        {"protect": "nack", "loss": "10%", "delay": "10ms"},
    ],
    ids=str,
)
def test_a_simulations_capture_decodes_to_the_same_pictures(tmp_path, settings):
    seen, path = [], tmp_path / "run.pcap"
    common = {"size": "qcif", "frames": 30, "mtu": 300, "deadline": "1s"}
    run = mendcast.simulate("scene", capture=path, on_frame=seen.append, **common, **settings)
    pictures, result = decoded(path, reference="scene")
    assert pictures == [score.picture.to_i420() for score in seen]
    assert result.psnr_y == run.psnr_y
    assert result.packets["recovered"] == run.packets["recovered"]
    assert bool(run.packets["recovered"]) == ("protect" in settings)


def test_the_options_for_captures_are_refused_elsewhere(tmp_path):
    (tmp_path / "in.264").write_bytes(b"\0\0\1\x67")
    with pytest.raises(UsageError, match="--stream is for captures"):
        mendcast.decode(tmp_path / "in.264", stream=1)


def test_none_of_scapys_networking_is_loaded(tmp_path):
    code = (
        "import sys; from mendcast.captures.recording import capturing_routes as record;"
        "from mendcast.captures.survey import Survey\n"
        "with record(sys.argv[1]) as tap: tap(1.0, b'x', 'media')\n"
        "Survey(sys.argv[1]); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "x"], cwd=ROOT, capture_output=True, text=True
    )
    assert "scapy.utils" in done.stdout.split()
    assert not {"scapy.arch", "scapy.route", "scapy.sendrecv", "scapy.layers"} & set(done.stdout.split())


@pytest.mark.parametrize(
    ("name", "codec", "intact", "frames", "lost"),
    [
        ("h263-over-rtp.pcap", "h263", 10, 10, 0),
        # It ends in the middle of a picture.
        ("ndpi_rtp.pcapng", "h263", 5, 6, 0),
        # The missing packet was a whole picture.
        ("sipp_h264.pcap", "h264", 2036, 2037, 1),
    ],
)
def test_captures_from_the_field(name, codec, intact, frames, lost):
    result = mendcast.decode(data_path("captures", name))
    assert (result.summary["codec"], result.summary["pictures"]["intact"]) == (codec, intact)
    assert (result.frames, result.packets["lost"]) == (frames, lost)


def test_a_capture_of_rtcp_alone_is_explained():
    with pytest.raises(MendcastError, match=r"no RTP stream\. It has 5 packets of RTCP"):
        mendcast.decode(data_path("captures", "ndpi_rtcp_multiple_pkts_in_the_same_datagram.pcap"))


@pytest.mark.parametrize("format", ["mpegts", "h264"])
@pytest.mark.parametrize("b_pictures", [0, 2])
@pytest.mark.parametrize("pause", [0, 3])
def test_the_silence_that_ends_a_byte_streams_picture_is_no_freeze_of_its_own(
    tmp_path, format, b_pictures, pause
):
    sent = foreign.over_udp(format, bf=b_pictures)
    arrivals = [(time + pause * (time > START + 0.81), data) for time, data in sent]
    write_capture(tmp_path / "stream.pcap", over_udp(arrivals))
    summary = mendcast.decode(tmp_path / "stream.pcap", deadline="150ms").summary
    assert (summary["frames"], summary["freezes"]) == (40, bool(pause))
    assert summary["frozen_s"] == pytest.approx(pause, abs=0.15)
