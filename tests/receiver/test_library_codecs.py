"""What only FFmpeg decodes: from other senders, in multiplexes, in captures and in files."""

import hashlib
import io
import random
import re
from itertools import groupby

import av
import pytest

import mendcast
from receiver.settings import ReceiverSettings
from shared.codecs.coded import Unit
from shared.codecs.records import CODECS
from shared.rtp.packet import Packet
from tests import habits
from tests.foreign import START, muxed, over_udp
from tests.library_streams import FRAMES, STREAMS, as_file, decoded_by_ffmpeg, in_rtp, truth
from tests.mendcast.captures import files
from tests.support import data_path, parse_sdp

every_stream = pytest.mark.parametrize("name", STREAMS)
MULTIPLEXED = ["h265", "h265-b", "mpeg4", "mpeg4-b", "mpeg2", "mpeg2-b", "mpeg1", "h264-interlaced"]


DEFAULT = ReceiverSettings().conceal


def receive(sent, conceal=DEFAULT, **told):
    return habits.receive(sent, conceal=conceal, **told)


def in_multiplex(name, format="mpegts"):
    _, encoder, options = STREAMS[name]
    return over_udp(format, encoder, **options)


def with_loss(arrivals, seed):
    """The two ends are spared, since pictures that are lost there leave no trace."""
    chance = random.Random(seed)
    exposed = [n for n, (time, _) in enumerate(arrivals) if START + 0.15 < time < START + 0.55]
    lost = chance.sample(exposed, max(len(exposed) // 8, 2))
    return [one for n, one in enumerate(arrivals) if n not in lost]


def explanations(notices):
    return [sentence for sentence in notices if "converted to 8-bit" not in sentence]


@every_stream
@pytest.mark.parametrize("live", [True, False])
def test_a_stream_in_rtp_is_recognised_and_gives_ffmpegs_pictures(name, live):
    got = receive(in_rtp(name), live=live)
    assert got.pictures == truth(name)
    assert {one.state for one in got.shown} == {"intact"}
    assert [one.media_time for one in got.shown] == pytest.approx([n / 30 for n in range(FRAMES)], abs=1e-3)
    assert [got.figures[key] for key in ("codec", "decoder", "concealer")] == [
        STREAMS[name][0],
        "ffmpeg",
        "ffmpeg",
    ]
    [sentence] = explanations(got.notices)
    assert sentence.startswith("FFmpeg decodes and conceals the video, since ")


@every_stream
@pytest.mark.parametrize("told", ["h264", "vp8", "av1"])
def test_a_wrong_codec_option_does_not_hide_it(name, told):
    assert receive(in_rtp(name), codec=told).pictures == truth(name)


@every_stream
def test_a_late_joiner_recognises_it_and_ends_with_the_right_pictures(name):
    got = receive([one for one in in_rtp(name) if one[0] > START + 0.05])
    assert got.figures["codec"] == STREAMS[name][0]
    assert got.pictures[-15:] == truth(name)[-15:]


@every_stream
@pytest.mark.parametrize("seed", range(3))
def test_under_loss_each_frame_has_a_picture_and_the_damage_is_told(name, seed):
    got = receive(with_loss(in_rtp(name), seed))
    assert len(got.shown) == FRAMES
    assert any(one.state != "intact" for one in got.shown)
    assert got.pictures[-8:] == truth(name)[-8:]


@every_stream
@pytest.mark.parametrize("seed", range(3))
def test_freeze_shows_only_sound_pictures_and_goes_on_at_a_key_frame(name, seed):
    got = receive(with_loss(in_rtp(name), seed), conceal="freeze")
    states, expected = [one.state for one in got.shown], truth(name)
    assert set(states) == {"intact", "repeated"}
    for n, (state, picture) in enumerate(zip(states, got.pictures, strict=True)):
        assert picture == (expected[n] if state == "intact" else got.pictures[n - 1]), n
    assert states[-8:] == ["intact"] * 8
    assert got.figures["concealer"] == "freeze"


@every_stream
def test_damaged_payloads_raise_nothing(name):
    chance, arrivals = random.Random(name), list(in_rtp(name))
    for n in [n for n, (time, _) in enumerate(arrivals) if time > START + 0.3][::2]:
        time, data = arrivals[n]
        place = chance.randrange(12, min(len(data), 24))
        damaged = data[:place] + chance.randbytes(1) + data[place + 1 :]
        arrivals[n] = time, damaged[: chance.choice([place + 1, len(data)])]
    assert receive(arrivals).pictures[:3] == truth(name)[:3]


@pytest.mark.parametrize("name", MULTIPLEXED)
@pytest.mark.parametrize("format", ["mpegts", "vob"])
def test_a_multiplex_gives_ffmpegs_pictures(name, format):
    got = receive(in_multiplex(name, format))
    assert got.pictures == truth(name)
    assert {one.state for one in got.shown} == {"intact"}
    assert got.shown[-1].media_time == pytest.approx(39 / 30, abs=1e-3)
    assert not any("timestamps are wrong" in sentence for sentence in got.notices)


@pytest.mark.parametrize(
    ("name", "format"), [("h265-b", "hevc"), ("mpeg4-b", "m4v"), ("mpeg2-b", "mpeg2video")]
)
def test_a_bare_byte_stream_gives_ffmpegs_pictures(name, format):
    assert receive(in_multiplex(name, format)).pictures == truth(name)


@pytest.mark.parametrize("name", MULTIPLEXED)
@pytest.mark.parametrize("seed", range(3))
def test_loss_in_a_transport_stream_keeps_the_length(name, seed):
    got = receive(with_loss(in_multiplex(name), seed))
    assert len(got.shown) == FRAMES
    assert any(one.state != "intact" for one in got.shown)
    assert got.pictures[-8:] == truth(name)[-8:]


@pytest.mark.parametrize(
    ("name", "format"),
    [
        *((name, "matroska") for name in STREAMS if name != "h263-annexes"),
        *((name, "mpegts") for name in MULTIPLEXED),
        *((name, "mp4") for name in ("vp9", "av1", "h265-b", "mpeg4-b", "h264-interlaced")),
        *[("vp8", "ivf"), ("av1", "obu"), ("h265-b", "hevc"), ("mpeg4-b", "m4v"), ("mpeg4-b", "avi")],
        *[
            ("mpeg2-b", "mpeg2video"),
            ("mpeg2-b", "vob"),
            ("h264-422", "h264"),
            ("h263-annexes", "avi"),
            ("h263-annexes", "rawvideo"),
        ],
    ],
)
def test_a_file_is_decoded_and_copied_as_ffmpeg_decodes_it(name, format, tmp_path):
    path = tmp_path / "in"
    path.write_bytes(as_file(name, format))
    for run, settings in ((mendcast.decode, {}), (mendcast.simulate, {"codec": "copy", "mtu": 300})):
        scores = []
        summary = run(path, on_frame=scores.append, **settings).summary
        assert [score.picture.to_i420() for score in scores] == truth(name), run
        assert (summary["pictures"]["intact"], summary["decoder"]) == (FRAMES, "ffmpeg")


@pytest.mark.parametrize(
    ("encoder", "format", "pix_fmt"),
    [
        ("mjpeg", "avi", "yuvj420p"),
        ("ffv1", "matroska", "yuv444p"),
        ("prores", "mov", "yuv422p10le"),
        ("wmv2", "asf", "yuv420p"),
        ("rawvideo", "yuv4mpegpipe", "yuv420p"),
    ],
)
def test_a_file_of_any_other_codec_is_decoded_but_not_copied(encoder, format, pix_fmt, tmp_path):
    path, scores = tmp_path / "in", []
    path.write_bytes(muxed(format, encoder, 6, pix_fmt)[0])
    assert mendcast.decode(path, on_frame=scores.append).summary["codec"] == encoder
    assert [score.picture.to_i420() for score in scores] == decoded_by_ffmpeg(path)
    with pytest.raises(mendcast.MendcastError, match=f"holds {encoder} video, and --codec copy takes h263"):
        mendcast.simulate(path, codec="copy")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("vp8", "no VP8 decoder"),
        ("h264-interlaced", "interlaced"),
        ("h264-422", "4:2:2"),
        ("h264-10-bit", "bit depth of 10"),
        ("h263-annexes", "Annex I"),
    ],
)
def test_the_default_concealer_gives_way_and_a_named_one_is_an_error(name, reason, tmp_path):
    path = files.write_capture(tmp_path / "in.pcap", files.over_udp(in_rtp(name)))
    summary = mendcast.decode(path).summary
    assert [reason in sentence for sentence in explanations(summary["notices"])] == [True]
    assert "mend" not in (summary["concealer"], summary["settings"]["conceal"])
    assert mendcast.decode(path, conceal="ffmpeg").summary["pictures"] == summary["pictures"]
    for settings in (
        {"conceal": "mend"},
        {"conceal": "copy"},
        {"detect": "choi-lee"},
        {"macroblock_loss": "5%"},
    ):
        with pytest.raises(mendcast.MendcastError, match=f"cannot run inside FFmpeg's decoder.*{reason}"):
            mendcast.decode(path, tmp_path / "out.y4m", **settings)
    assert not (tmp_path / "out.y4m").exists()


def test_a_stream_that_turns_interlaced_on_the_way_keeps_its_length(tmp_path):
    path, scores = tmp_path / "in.264", []
    first = muxed("h264", bf=0)[0]
    path.write_bytes(first + as_file("h264-interlaced", "h264"))
    summary = mendcast.decode(path, on_frame=scores.append).summary
    expected = decoded_by_ffmpeg(io.BytesIO(first)) + truth("h264-interlaced")
    # A new SPS that asks for more than we have is believed at its second copy, ten pictures on.
    pictures = [score.picture.to_i420() for score in scores]
    assert (pictures[:40], pictures[50:]) == (expected[:40], expected[50:])
    assert (summary["decoder"], summary["concealer"]) == ("mendcast+ffmpeg", "mend+ffmpeg")
    assert ["from here on" in sentence for sentence in summary["notices"]] == [True]


@pytest.mark.parametrize(
    ("name", "headers"), [("h265-b", rb"[\x40\x42\x44]\x01"), ("mpeg4", rb"[\x00\x20\xb0\xb5]")]
)
def test_parameter_sets_may_be_only_in_the_sdp(name, headers):
    codec = CODECS[STREAMS[name][0]]
    format, sets, arrivals = codec.payload_format, [], []
    for (time, _), group in groupby(in_rtp(name), lambda one: (one[0], one[1][4:8])):
        packets = [Packet.parse(data) for _, data in group]
        units = format.depacketize([packet.payload for packet in packets])
        kept = [unit for unit in units if not re.match(headers, unit.data)]
        sets = sets or [unit for unit in units if unit not in kept]
        payloads = format.packetize(kept, 300)
        for n, payload in enumerate(payloads, 1):
            packet = packets[0]._replace(sequence=len(arrivals), payload=payload, marker=n == len(payloads))
            arrivals.append((time, packet.serialize()))
    sdp = f"m=video 5004 RTP/AVP 96\na=rtpmap:96 {format.encoding}/90000\na=fmtp:96 {';'.join(format.parameters(sets))}"
    assert receive(arrivals, description=parse_sdp(sdp)).pictures == truth(name)
    assert receive(arrivals).pictures != truth(name)


def test_vp8_frames_that_are_never_shown_take_no_slot(tmp_path):
    """One is made by clearing show_frame in a copy of each fifth frame."""
    with av.open(io.BytesIO(as_file("vp8", "ivf"))) as container:
        shown = [bytes(packet) for packet in container.demux() if packet.size]
    hidden = [[bytes([data[0] & ~0x10]) + data[1:]] * (n % 5 == 3) for n, data in enumerate(shown)]
    frames = [(n, data) for n, last in enumerate(shown) for data in (*hidden[n], last)]
    path, format, arrivals = tmp_path / "in.ivf", CODECS["vp8"].payload_format, []
    records = (len(data).to_bytes(4, "little") + n.to_bytes(8, "little") + data for n, data in frames)
    path.write_bytes(as_file("vp8", "ivf")[:32] + b"".join(records))
    for n, data in frames:
        payloads = format.packetize([Unit(data)], 100)
        for count, payload in enumerate(payloads, 1):
            packet = Packet(96, len(arrivals), 3000 * n, 1, count == len(payloads), payload)
            arrivals.append((START + n / 30, packet.serialize()))
    expected, scores = decoded_by_ffmpeg(path), []
    assert len(expected) == FRAMES
    assert expected != truth("vp8")
    mendcast.decode(path, on_frame=scores.append)
    mendcast.simulate(path, codec="copy", on_frame=scores.append)
    assert [score.picture.to_i420() for score in scores] == 2 * expected
    assert receive(arrivals).pictures == expected


def md5(pictures):
    return hashlib.md5(b"".join(pictures)).hexdigest()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("HCAFF1_HHI.264", "ededf9476ef00e99b1c61432f69ff330"),
        ("HCAMFF1_HHI.264", "2973f5376378cde879649160d4a46a98"),
    ],
)
def test_interlaced_conformance_streams_give_a_frame_for_two_fields(name, expected):
    path = data_path("h264", name)
    for run, settings in ((mendcast.decode, {}), (mendcast.simulate, {"codec": "copy"})):
        scores = []
        run(path, on_frame=scores.append, **settings)
        assert md5(score.picture.to_i420() for score in scores) == expected, run
    data = path.read_bytes()
    got = receive([(START + at / len(data) / 3, data[at : at + 1000]) for at in range(0, len(data), 1000)])
    assert md5(got.pictures) == expected
    assert {one.state for one in got.shown} == {"intact"}


@pytest.mark.parametrize("name", ["vp8.pcap", "vp8_nored.pcap"])
@pytest.mark.parametrize("sdp", [None, "vp8.offer.sdp"])
def test_a_browsers_vp8_is_decoded(name, sdp):

    result = mendcast.decode(data_path("webrtc", name), sdp=sdp and data_path("webrtc", sdp))
    assert (result.summary["codec"], result.summary["pictures"]["intact"], result.frames) == ("vp8", 150, 150)


def test_a_bit_error_in_mpeg2s_temporal_reference_does_not_lengthen_the_video():
    arrivals = in_multiplex("mpeg2-b")
    n = next(n for n, (time, data) in enumerate(arrivals) if time > START + 0.5 and b"\0\0\1\0" in data)
    time, data = arrivals[n]
    at = data.index(b"\0\0\1\0") + 4
    arrivals[n] = time, data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]
    assert receive(arrivals).shown[-1].media_time == pytest.approx(39 / 30, abs=1e-3)
