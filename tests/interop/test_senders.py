"""FFmpeg and GStreamer send, through the channel, to the receiver."""

import csv
import socket
import time
from typing import NamedTuple

import numpy as np
import pytest

from mendcast.captures.survey import Survey
from mendcast.demo.ports import free_ports
from receiver.codecs.warm_up import warm_up
from receiver.measure.quality import psnr
from receiver.settings import ReceiverSettings
from shared.rtp.packet import Packet
from tests.foreign import watch
from tests.interop.recipes import (
    FRAMES,
    QCIF,
    RECIPES,
    as_plane,
    decoded_by_ffmpeg,
    execute,
    frames_of,
    likeness,
    recipe,
    wait_until_handled,
    write_clip,
)
from tests.live import TIMEOUT, ask, daemon, wait_until
from tests.scenarios import scene
from tests.support import program

#: Each sender, and the encoding by which GStreamer takes its packets apart. The last must be
#: one whose decoder holds no picture back, since no later stream ends it.
SENDERS = {
    "ffmpeg-h264": "H264",
    "gstreamer-h264": "H264",
    "ffmpeg-h263p": "H263-1998",
    "gstreamer-h263p": "H263-1998",
    "ffmpeg-rfc2190": "H263",
    "gstreamer-rfc2190": "H263",
    "ffmpeg-mpeg2": "MPV",
    "ffmpeg-vp8": "VP8",
    "gstreamer-vp8": "VP8",
    "ffmpeg-vp9": "VP9",
    "gstreamer-vp9": "VP9",
    "ffmpeg-h265": "H265",
    "gstreamer-h265": "H265",
    "gstreamer-annexes": "H263-1998",
    "ffmpeg-mpeg4": "MP4V-ES",
}
DECODERS = {
    "H264": "rtph264depay ! avdec_h264",
    "H263-1998": "rtph263pdepay ! avdec_h263",
    "H263": "rtph263depay ! avdec_h263",
    "VP8": "rtpvp8depay ! avdec_vp8",
    "VP9": "rtpvp9depay ! avdec_vp9",
    "H265": "rtph265depay ! avdec_h265",
}
#: The others do not fix the inverse DCT.
EXACT = ("H264", "VP8", "VP9", "H265")
PATIENT = ("--deadline", "60s")
#: Seconds between two senders. The receiver leaves a stream only once it has fallen silent.
PAUSE = 0.3
SOURCE = list(scene(FRAMES, QCIF).pictures())


class Received(NamedTuple):
    #: The RTP packets with their times.
    arrivals: list
    pictures: list
    rows: list


@pytest.fixture(scope="module")
def received(tmp_path_factory):
    """One receiver, told nothing, takes all the senders in turn."""
    folder = tmp_path_factory.mktemp("senders")
    write_clip(folder)
    # A receiver that is told nothing would compile H.264 only when it comes, while the senders go on.
    warm_up("h264", ReceiverSettings())
    ports, (api,) = free_ports(2), free_ports(1)
    senders = [recipe(name, *ports) for name in SENDERS]
    extra = ("--api", api, "--csv", "seen.csv", "--capture", "seen.pcap", *PATIENT)
    with (
        daemon(*recipe("channel", *ports), "--loss", 0, cwd=folder) as channel,
        daemon(*recipe("receive", *ports), *extra, cwd=folder) as receiver,
    ):
        for words in senders:
            execute(words, folder)
            wait_until_handled(channel.process, ports[0])
            wait_until_handled(receiver.process, ports[1])
            time.sleep(PAUSE)
        wait_until(lambda: ask(api, "statistics")["frames"] >= FRAMES * len(senders), "all the pictures")
        assert receiver.summary()["pictures"]["intact"] == FRAMES * len(senders)
    survey = Survey(folder / "seen.pcap")
    packets = [(one.time, one.data) for one in survey.file.datagrams() if one.destination.port == ports[1]]
    pictures = decoded_by_ffmpeg(folder / "seen.y4m")
    rows = list(csv.DictReader((folder / "seen.csv").read_text().splitlines()))
    return {
        name: Received(
            [(at, data) for at, data in packets if Packet.parse(data).ssrc == stream.ssrc],
            pictures[start : start + FRAMES],
            rows[start : start + FRAMES],
        )
        for name, stream, start in zip(SENDERS, survey.streams, range(0, len(rows), FRAMES), strict=True)
    }


def as_ffmpeg_decodes(name, arrivals, folder):
    """FFmpeg codes the same stream again, into a file. GStreamer's packets go to its wrapper of FFmpeg."""
    if name.startswith("ffmpeg"):
        write_clip(folder)
        coding = [word for word in recipe(name)[:-3] if word not in ("-re", "-rtpflags", "rfc2190")]
        execute([*coding, "coded.mkv"], folder)
        return decoded_by_ffmpeg(folder / "coded.mkv")
    (folder / "packets").write_bytes(b"".join(len(data).to_bytes(2) + data for _, data in arrivals))
    caps = f"media=video,clock-rate=90000,encoding-name={SENDERS[name]},payload={arrivals[0][1][1] & 0x7F}"
    pipeline = f"filesrc location=packets ! application/x-rtp-stream,{caps} ! rtpstreamdepay"
    execute(
        [
            program("gst-launch-1.0"),
            *f"{pipeline} ! {DECODERS[SENDERS[name]]} ! filesink location=decoded".split(),
        ],
        folder,
    )
    return frames_of((folder / "decoded").read_bytes())


def luma_psnr(data, source):
    return psnr(as_plane(data)[: QCIF.height], source.y)


def test_every_senders_recipe_is_run():
    assert {name for name in RECIPES if name.startswith(("ffmpeg-", "gstreamer-"))} == {
        *SENDERS,
        "ffmpeg-sdp",
    }


@pytest.mark.parametrize("name", SENDERS)
def test_a_clean_stream_gives_ffmpegs_pictures(received, name, tmp_path):
    arrivals, pictures, _ = received[name]
    expected = as_ffmpeg_decodes(name, arrivals, tmp_path)
    assert len(pictures) == len(expected) == FRAMES
    if SENDERS[name] in EXACT:
        assert pictures == expected
    else:
        assert min(map(likeness, pictures, expected)) > 50


@pytest.mark.parametrize("name", SENDERS)
def test_each_picture_is_scored_against_its_own_source(received, name):
    _, pictures, rows = received[name]
    expected = list(map(luma_psnr, pictures, SOURCE))
    assert [float(row["psnr_y"]) for row in rows] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", SENDERS)
@pytest.mark.parametrize("phase", range(5))
def test_under_loss_there_is_a_picture_for_each_frame(received, name, phase):
    arrivals = received[name].arrivals
    times = list(dict.fromkeys(data[4:8] for _, data in arrivals))
    # Pictures lost at the two ends leave no trace.
    spared = {*times[:2], *times[-4:]}
    kept = [one for n, one in enumerate(arrivals) if n % 5 != phase or one[1][4:8] in spared]
    scores = watch(kept, scene(FRAMES, QCIF)).scores
    assert any(score.state != "intact" for score in scores)
    assert len(scores) == FRAMES
    assert all(score.source.same_as(source) for score, source in zip(scores, SOURCE, strict=True))


def test_a_lossy_looping_stream_whose_parameter_sets_are_in_its_sdp(tmp_path):
    write_clip(tmp_path)
    ports = free_ports(2)
    program_, *arguments = recipe("ffmpeg-sdp", *ports)
    # The first picture is spared, since it is the only I picture.
    (tmp_path / "losses").write_text("0" * 15 + "000001" * 6 + "0" * 1000)
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", ports[0]))
        execute([program_, *arguments], tmp_path)
    with (
        daemon(*recipe("channel", *ports), "--loss", 0, "--loss-pattern", "losses", cwd=tmp_path) as channel,
        daemon(*recipe("receive-sdp", *ports), "--csv", "seen.csv", *PATIENT, cwd=tmp_path) as receiver,
    ):
        execute([program_, "-y", "-stream_loop", "1", *arguments], tmp_path)
        wait_until_handled(channel.process, ports[0])
        forwarded, summary = channel.summary(), receiver.summary()
    assert summary["packets"]["lost"] == forwarded["packets"]["lost"] == 6
    assert summary["frames"] == summary["scored"] == 2 * FRAMES > summary["pictures"]["intact"]
    pictures = decoded_by_ffmpeg(tmp_path / "seen.y4m")
    expected = list(map(luma_psnr, pictures, 2 * SOURCE))
    assert summary["psnr_y"] == pytest.approx(np.mean(expected), abs=1e-3)


def test_another_codec_is_named_and_a_concealer_that_cannot_run_ends_the_run(tmp_path):
    write_clip(tmp_path)
    (port,) = free_ports(1)
    ffmpeg = [program("ffmpeg"), "-i", "in.y4m"]
    plain_gstreamer = " ".join(recipe("gstreamer-h263p", port)).split(" ! ")
    with daemon(*recipe("receive", receiver=port), "--conceal", "mend", cwd=tmp_path) as receiver:
        execute([*ffmpeg, "-c:v", "h261", "-strict", "-2", "-f", "rtp", f"rtp://127.0.0.1:{port}"], tmp_path)
        wait_until_handled(receiver.process, port)
        # The SSRC and the sequence numbers settle the cipher's bytes, which by chance could pass for a codec's.
        key = [
            "-ssrc",
            "1",
            "-seq",
            "1",
            "-srtp_out_suite",
            "AES_CM_128_HMAC_SHA1_80",
            "-srtp_out_params",
            "A" * 40,
        ]
        execute([*ffmpeg, "-c:v", "libx264", "-f", "rtp", *key, f"srtp://127.0.0.1:{port}"], tmp_path)
        wait_until_handled(receiver.process, port)
        execute(" ! ".join(part for part in plain_gstreamer if "annex" not in part).split(), tmp_path)
        log = receiver.process.communicate(timeout=TIMEOUT)[1]
    assert receiver.process.returncode == 1
    assert "Ignoring a stream of H.261" in log
    assert "Ignoring a stream of SRTP" in log
    assert "(Annex I)" in log.splitlines()[-1]
    assert not (tmp_path / "seen.y4m").exists()
