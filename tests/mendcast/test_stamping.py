import json
import re
import subprocess
import sys
import time
from fractions import Fraction

import numpy as np
import pytest

import mendcast
from mendcast.stamping import Pacer
from sender.sources import open_source
from shared.video.picture import i420_size
from shared.video.stamp import Stamp, read_stamp, stamp_rows
from tests import live
from tests.recordings import SIZE, mean_psnr, source, write
from tests.support import ROOT, program

COMMAND = [sys.executable, "-m", "mendcast", "stamp"]


@pytest.fixture
def clip(tmp_path):
    return write(tmp_path / "clip.y4m", source()[:10])


def pictures_in(path):
    return list(open_source(str(path)).pictures())


def test_receive_leaves_another_tools_stamp_out_of_the_scores(clip, tmp_path):
    pictures = [picture.copy() for picture in source()[:10]]
    for picture in pictures:
        picture.y[:16] = 255 - picture.y[:16]
    [address], seen = live.addresses(1), tmp_path / "seen.y4m"
    options = (
        "--reference",
        clip,
        "--output",
        seen,
        "--codec",
        "h263",
        "--conceal",
        "copy",
        "--deadline",
        "20s",
    )
    with live.daemon(
        "receive", "--listen", address, "--stamp-rows", 16, "--effort", "full", *options
    ) as receiver:
        live.summary_of("send", write(tmp_path / "marked.y4m", pictures), "--to", address, "--qp", 4)
        summary = receiver.summary()
    assert summary["psnr_y"] == pytest.approx(mean_psnr(pictures_in(seen), source()[:10], 16), abs=0.01)
    assert (summary["psnr_y"] > 30, summary["settings"]["stamp_rows"]) == (True, "16")


def test_a_file_gets_frame_numbers_that_count_on_through_a_loop_and_nothing_else_changes(clip, tmp_path):
    result = mendcast.stamp(clip, tmp_path / "stamped.mkv", loop=True, duration="0.5s")
    pictures = pictures_in(tmp_path / "stamped.mkv")
    assert [read_stamp(picture.y) for picture in pictures] == [Stamp(frame) for frame in range(15)]
    assert mean_psnr(pictures, source()[:10] + source()[:5], stamp_rows(SIZE.height)) == 100
    assert (result.frames, result.summary["notices"]) == (15, [])
    assert mendcast.score(clip, tmp_path / "stamped.mkv").psnr_y == 100


def test_a_lossy_output_is_pointed_out(clip, tmp_path):
    assert "with loss" in mendcast.stamp(clip, tmp_path / "stamped.mp4").summary["notices"][0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"size": "64x48"}, "at least 128x72"),
        ({"loop": True}, "never end"),
        ({"input_options": "a=b"}, "input-options"),
    ],
)
def test_what_cannot_be_done_is_refused(clip, tmp_path, settings, words):
    with pytest.raises(mendcast.MendcastError, match=words):
        mendcast.stamp(clip, tmp_path / "stamped.y4m", **settings)
    with pytest.raises(mendcast.UsageError, match="also an input"):
        mendcast.stamp(clip, clip)
    assert not (tmp_path / "stamped.y4m").exists()


def test_from_pipe_to_pipe_each_picture_gets_the_time(clip, tmp_path):
    began, video = time.time(), (tmp_path / "clip.y4m").read_bytes()
    done = subprocess.run(
        [*COMMAND, "-", "-"],
        input=video,
        capture_output=True,
        env=live.ENVIRONMENT,
        timeout=live.TIMEOUT,
        check=True,
    )
    (tmp_path / "stamped.y4m").write_bytes(done.stdout)
    stamps, now = [read_stamp(one.y) for one in pictures_in(tmp_path / "stamped.y4m")], time.time()
    assert [stamp.frame for stamp in stamps] == list(range(10))
    assert now - began > stamps[0].age(now) > stamps[-1].age(now) > 0


def test_a_picture_is_passed_on_whole_before_the_next_is_read(clip, tmp_path):
    sizes = []
    mendcast.stamp(
        clip,
        tmp_path / "output.yuv",
        on_progress=lambda: sizes.append(sum(one.stat().st_size for one in tmp_path.glob("*output*"))),
    )
    assert sizes == [count * i420_size(*SIZE) for count in range(1, 11)]


def test_pacing_keeps_to_the_rate_and_sends_no_burst_after_a_delay():
    clock, given = [100.0], []

    def sleep(seconds):
        clock[0] += seconds

    pacer = Pacer(Fraction(2), lambda: clock[0], sleep)
    for frame, _ in pacer.paced((frame, Fraction(frame, 2)) for frame in range(7)):
        given.append(clock[0] - 100)
        sleep(2 if frame in (0, 4) else 0.125)
    assert (given, pacer.late) == ([0, 2, 2.5, 3, 3.5, 5.5, 6], 1)


def test_the_manuals_javascript_draws_a_stamp_that_is_read():
    function = re.search(
        r"```js\n(function drawStamp.*?)```", (ROOT / "docs" / "formats.md").read_text(), re.DOTALL
    )[1]
    script = f"""{function}
        const cells = [], canvas = {{ width: 320, height: 240 }};
        const context = {{ canvas, fillRect(...place) {{ cells.push([this.fillStyle, ...place]); }} }};
        drawStamp(context, 1234567, 1800000000123);
        console.log(JSON.stringify(cells));"""
    drawn = subprocess.run([program("node"), "-e", script], capture_output=True, check=True).stdout
    luma = np.zeros((240, 320), np.uint8)
    for colour, x, y, width, height in json.loads(drawn):
        luma[y : y + height, x : x + width] = 255 * (colour == "white")
    assert read_stamp(luma) == Stamp.of(1234567, 1800000000.123)


def test_stock_ffmpeg_sending_live_stamps_gets_a_latency_live_and_from_its_capture(clip, tmp_path):
    [address], capture = live.addresses(1), tmp_path / "call.pcap"
    ffmpeg = [
        program("ffmpeg"),
        *f"-v error -i - -c:v libx264 -tune zerolatency -f rtp rtp://{address}".split(),
    ]
    with live.daemon("receive", "--listen", address, "--reference", clip, "--capture", capture) as receiver:
        command = [*COMMAND, clip, "-", "--loop", "--frames", "25"]
        with subprocess.Popen(command, env=live.ENVIRONMENT, stdout=subprocess.PIPE) as stamping:
            subprocess.run(
                ffmpeg, stdin=stamping.stdout, capture_output=True, check=True, timeout=live.TIMEOUT
            )
        seen = receiver.summary()
    decoded = mendcast.decode(capture, reference=clip).summary
    assert seen["stamps"] == decoded["stamps"] == {"read": 25, "timed": 25}
    assert 0 < decoded["latency_ms"]["p50"] < seen["latency_ms"]["p50"]
    assert (decoded["psnr_y"] > 33, decoded["skipped"]) == (True, 0)
