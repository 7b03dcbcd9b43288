"""VP8, VP9, AV1 and H.265 through the whole chain."""

import os
import sys
from fractions import Fraction
from pathlib import Path

import av
import pytest

import mendcast
from sender.encoders import ENCODERS
from sender.encoders.interface import EncoderSetup
from shared.video.size import Size
from tests.live import mendcast as command
from tests.scenarios import losing, run, scene

QCIF = Size(176, 144)
every_codec = pytest.mark.parametrize("codec", ["vp8", "vp9", "av1", "h265"])


def chain(codec, frames=30, **settings):
    return run(scene(frames, QCIF), codec=codec, **{"conceal": "ffmpeg", "bitrate": "200k", **settings})


def frame_five(packet):
    return packet.info.frame == 5 and packet.payload_type < 106


def key_frames(done):
    return [score.frame for score in done.scores if score.intra]


@every_codec
@pytest.mark.parametrize(
    "settings",
    [{}, {"intra_period": 5}, {"protect": "fec", "expected_loss": "5%"}, {"protect": "nack", "loss": "10%"}],
)
def test_the_rate_on_the_wire_is_the_one_asked_for(codec, settings):
    done = chain(codec, 240, mtu=576, **settings)
    assert done.figures["wire_kbps"] == pytest.approx(200, rel=0.04)
    assert done.figures["psnr_y"] > 26


@every_codec
def test_key_frames_come_by_the_period_and_nowhere_else(codec):
    assert key_frames(chain(codec, intra_period=12)) == [0, 12, 24]
    assert key_frames(run(scene(30, QCIF), codec=codec, conceal="ffmpeg", qp=30, intra_period=0)) == [0]


@every_codec
def test_a_much_lower_rate_takes_hold_without_waiting_for_a_key_frame(codec):
    encoder, sizes = ENCODERS.load(codec)(EncoderSetup(*QCIF, Fraction(30), 400_000)), []
    for tag, picture in enumerate(scene(60, QCIF).pictures()):
        encoder.set_bitrate(400_000 if tag < 20 else 100_000)
        sizes.append(encoder.encode(picture, tag).size)
    assert 8 * sum(sizes[30:]) < 130_000


@every_codec
def test_a_higher_quantizer_gives_fewer_bits_and_a_worse_picture(codec):
    fine, coarse = (run(scene(5, QCIF), codec=codec, conceal="ffmpeg", qp=qp).figures for qp in (15, 45))
    assert fine["wire_kbps"] > 1.5 * coarse["wire_kbps"]
    assert fine["psnr_y"] > coarse["psnr_y"] + 3


@every_codec
def test_a_seed_repeats_a_lossy_run_to_the_bit(codec):
    first, second = (chain(codec, loss="10%", intra_period=10) for _ in range(2))
    assert first.pictures == second.pictures
    assert len(first.scores) == 30 > first.states.count("intact")


@every_codec
def test_freeze_holds_the_last_sound_picture_until_a_key_frame(codec):
    done = chain(codec, conceal="freeze", intra_period=12, media=losing(frame_five))
    assert done.states == ["intact"] * 5 + ["repeated"] * 7 + ["intact"] * 18
    assert set(done.pictures[4:12]) == {done.pictures[4]}


@every_codec
def test_a_lost_picture_is_answered_by_one_key_frame(codec):
    done = chain(codec, conceal="freeze", protect="refresh", media=losing(frame_five))
    [_, refreshed] = key_frames(done)
    assert done.figures["protection"]["intra_on_request"] == 1
    assert done.states == ["intact"] * 5 + ["repeated"] * (refreshed - 5) + ["intact"] * (30 - refreshed)


@every_codec
@pytest.mark.parametrize("protection", [{"protect": "nack"}, {"protect": "fec", "expected_loss": "10%"}])
def test_a_lost_packet_is_recovered(codec, protection):
    done = chain(
        codec, media=losing(lambda packet: frame_five(packet) and packet.info.packet == 0), **protection
    )
    assert done.figures["packets"]["recovered"] == 1
    assert done.states == ["intact"] * 30


@every_codec
def test_a_capture_of_it_decodes_to_the_same_pictures(codec, tmp_path):
    sent, replayed = [], []
    path, settings = tmp_path / "run.pcap", {"size": "qcif", "frames": 12, "codec": codec}
    summary = mendcast.simulate("scene", capture=path, on_frame=sent.append, **settings).summary
    mendcast.decode(path, on_frame=replayed.append)
    assert [one.picture.to_i420() for one in sent] == [one.picture.to_i420() for one in replayed]
    assert mendcast.simulate(**summary["settings"]).summary["psnr_y"] == summary["psnr_y"]


@pytest.mark.parametrize(
    ("name", "codec", "expected"),
    [
        ("out.webm", None, "vp8"),
        ("out.ivf", "vp9", "vp9"),
        ("out.obu", None, "av1"),
        ("out.mp4", "av1", "av1"),
        ("out.265", None, "hevc"),
        ("out.mp4", "h265", "hevc"),
    ],
)
def test_it_is_encoded_into_a_file(name, codec, expected, tmp_path):
    mendcast.encode("scene", tmp_path / name, size="qcif", frames=8, **({"codec": codec} if codec else {}))
    with av.open(tmp_path / name) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == expected
        assert len(list(container.decode(video=0))) == 8
    assert mendcast.decode(tmp_path / name, reference="scene").psnr_y > 28


def test_bit_errors_that_nobody_detects_are_told_of():
    summary = mendcast.simulate("scene", size="qcif", frames=8, codec="vp8", ber="1e-5").summary
    assert "detection" not in summary
    assert any("overlooks most bit errors" in sentence for sentence in summary["notices"])


def test_a_damaged_payload_type_does_not_hand_our_stream_to_ffmpeg():
    def as_vp8(packet, data):
        return [(0.0, packet._replace(payload_type=100).serialize() if packet.info.frame == 5 else data)]

    done = run(media=as_vp8, conceal="mend")
    assert (len(done.scores), done.figures["decoder"], done.figures["concealer"]) == (30, "mendcast", "mend")


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ((), 0, "vp8 by ffmpeg, concealed by ffmpeg"),
        (("--conceal", "mend"), 2, "--conceal mend cannot run inside FFmpeg's decoder"),
        (("--intra-refresh",), 2, "can only send key frames"),
    ],
)
def test_the_command_says_who_concealed_and_refuses_what_cannot_run(options, status, words):
    done = command("simulate", "scene", "--size", "qcif", "--frames", 3, "--codec", "vp8", *options)
    assert (done.returncode, words in done.stdout + done.stderr) == (status, True)


@pytest.mark.skipif(
    sys.platform != "linux" or os.geteuid() != 0, reason="only Linux's root is given real time"
)
@every_codec
def test_an_encoder_takes_no_real_time_priority(codec):
    encoder = ENCODERS.load(codec)(EncoderSetup(*QCIF, Fraction(30), 400_000))
    for tag, picture in enumerate(scene(3, QCIF).pictures()):
        encoder.encode(picture, tag)
    policies = {os.sched_getscheduler(int(thread.name)) for thread in Path("/proc/self/task").iterdir()}
    assert not policies & {os.SCHED_FIFO, os.SCHED_RR}


def test_an_odd_size_is_refused_for_h265_with_the_reason():
    with pytest.raises(mendcast.UsageError, match="must be even"):
        mendcast.simulate("scene", codec="h265", size="175x143", frames=1)
