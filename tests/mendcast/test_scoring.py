import csv
import json
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import mendcast
from benchmarks.pairing import irregular, record, truth
from mendcast.experiments.runs.vmaf import mean_vmaf
from receiver.measure.pairing import search
from sender.sources import open_source
from shared.video.description import Colour, VideoDescription
from shared.video.images import Scaler, scale
from shared.video.picture import Picture
from shared.video.size import Size
from shared.video.stamp import Stamp, stamp_rows, stamped
from tests import live
from tests.recordings import SIZE, mean_psnr, noisy, other_footage, source, write
from tests.support import data_path

BLACK = Picture.grey(*SIZE)._replace(y=np.full(SIZE[::-1], 16, np.uint8))


def of(frames, pictures=None):
    return [(pictures or source())[frame] for frame in frames]


@pytest.fixture
def score(tmp_path):
    def run(recorded, reference=None, *, fps=30, times=None, **settings):
        original = write(tmp_path / "reference.y4m", reference or source())
        recording = write(tmp_path / f"recording.{'nut' if times else 'y4m'}", recorded, fps, times)
        return mendcast.score(original, recording, **settings).summary

    return run


def counts(summary):
    return [summary[name] for name in ("frames", "skipped", "repeated", "freezes")]


def told(summary, words):
    return any(words in sentence for sentence in summary["notices"])


def test_a_copy_scores_perfectly_and_needs_no_notice(score):
    summary = score(source())
    assert (summary["psnr_y"], summary["psnr_y_paired"], summary["ssim_y"]) == (100, 100, 1)
    assert (counts(summary), summary["notices"], summary["vmaf"]) == ([90, 0, 0, 0], [], None)


@pytest.mark.parametrize(("crf", "divisor", "fps"), [(20, 1, 24), (32, 1, 60), (23, 2, 15)])
def test_a_late_start_skips_repeats_and_a_wrong_rate_score_within_a_tenth_of_a_db(
    tmp_path, crf, divisor, fps
):
    frames, path = irregular(90, seed=crf), tmp_path / "recording.mp4"
    size = Size(SIZE.width // divisor, SIZE.height // divisor)
    record(path, [scale(picture, size) for picture in of(frames)], Fraction(fps), crf)
    summary = mendcast.score(write(tmp_path / "reference.y4m", source()), path).summary
    known = truth(path, source(), frames)
    assert summary["psnr_y_paired"] == pytest.approx(known.psnr_y_paired, abs=0.1)
    assert summary["psnr_y"] == pytest.approx(known.psnr_y, abs=0.1)
    assert summary["first_frame"] == frames[0]
    # Coarse coding blurs the differences between frames.
    assert told(summary, "may be miscounted") if crf > 30 else summary["skipped"] == known.skipped
    assert told(summary, "times the reference's speed")
    assert told(summary, "is scaled") == (divisor > 1)


@pytest.mark.parametrize("clip", ["carphone_qcif", "news_cif"])
def test_real_footage_scores_within_a_tenth_of_a_db(tmp_path, clip):
    reference, path = data_path("clips", f"{clip}.mp4"), tmp_path / "recording.mp4"
    pictures, frames = list(open_source(str(reference)).pictures()), irregular(100, seed=1)
    record(path, of(frames, pictures), Fraction(25), 28)
    found, known = mendcast.score(reference, path).summary, truth(path, pictures, frames)
    assert found["psnr_y_paired"] == pytest.approx(known.psnr_y_paired, abs=0.1)
    assert found["psnr_y"] == pytest.approx(known.psnr_y, abs=0.1)


@pytest.mark.parametrize("fps", [20, 30, 50])
@pytest.mark.parametrize("sensor_noise", [0, 1.5])
@pytest.mark.parametrize("still_at", [0, 30, 59])
def test_a_still_scene_does_not_derail_it(tmp_path, still_at, sensor_noise, fps):
    reference = noisy(of([*range(still_at), *[still_at] * 60, *range(still_at, 60)]), sensor_noise)
    frames, path = irregular(120, seed=fps), tmp_path / "recording.mp4"
    record(path, of(frames, reference), Fraction(fps), 23)
    summary = mendcast.score(write(tmp_path / "reference.y4m", reference), path).summary
    known = truth(path, reference, frames)
    assert summary["psnr_y_paired"] == pytest.approx(known.psnr_y_paired, abs=0.1)
    assert summary["skipped"] <= known.skipped + 1
    assert summary["freezes"] == 0
    assert told(summary, "may be miscounted")


def test_a_picture_that_never_changes_is_no_freeze_if_the_reference_does_not(score):
    summary = score(noisy(of([0] * 40)), of([0] * 25))
    assert (counts(summary), summary["psnr_y"]) == ([40, 0, 0, 0], summary["psnr_y_paired"])


FROZEN = [*range(30), *[29] * 20]


@pytest.mark.parametrize(
    ("shown", "due", "skipped"),
    [
        pytest.param([*FROZEN, *range(50, 70)], range(70), 20, id="it jumps ahead"),
        pytest.param([*FROZEN, *range(30, 50)], [*range(50), *range(30, 50)], 0, id="it resumes"),
        pytest.param(FROZEN, range(50), 20, id="it never ends"),
    ],
)
def test_a_frozen_picture_is_scored_against_the_frames_that_were_due(score, shown, due, skipped):
    recorded = noisy(of(shown))
    summary = score(recorded)
    assert summary["psnr_y"] == pytest.approx(mean_psnr(recorded, of(due)), abs=1e-3)
    assert summary["psnr_y_paired"] == pytest.approx(mean_psnr(recorded, of(shown)), abs=1e-3)
    assert (counts(summary), summary["frozen_s"]) == ([len(shown), skipped, 20, 1], 0.7)


@pytest.mark.parametrize("keeps_time", [True, False])
def test_a_recorder_that_writes_only_what_arrives_scores_as_the_freeze_did(score, keeps_time):
    frames = [*range(30), *range(50, 70)]
    summary = score(of(frames), times=[frame / 30 for frame in frames] if keeps_time else None)
    assert summary["psnr_y"] == pytest.approx(
        mean_psnr(of([*FROZEN, *range(50, 70)]), of(range(70))), abs=1e-3
    )
    assert (counts(summary), summary["psnr_y_paired"]) == ([70, 20, 0, 1], 100)


@pytest.mark.parametrize("fps", [50, 60, 144])
def test_a_screen_recorded_at_a_higher_rate_loses_nothing(score, fps):
    summary = score(of(n * 30 // fps for n in range(2 * fps)), fps=fps)
    assert (summary["psnr_y"], counts(summary), summary["notices"]) == (100, [60, 0, 2 * fps - 60, 0], [])


def test_a_player_that_waits_before_and_after_the_clip_has_not_frozen(score):
    summary = score([BLACK] * 9 + of([*[0] * 20, *range(90), *[89] * 20]) + [BLACK] * 3)
    assert (summary["psnr_y"], summary["frames"], summary["freezes"], summary["unpaired"]) == (100, 90, 0, 12)
    assert told(summary, "Left out: 12 pictures")


def test_black_pictures_on_the_way_count_for_the_viewer(score):
    recorded = of(range(30)) + [BLACK] * 10 + of(range(40, 60))
    summary = score(recorded)
    assert summary["psnr_y"] == pytest.approx(mean_psnr(recorded, of(range(60))), abs=1e-3)
    assert (summary["psnr_y_paired"], summary["unpaired"]) == (100, 10)


def test_damaged_pictures_that_lag_are_not_flattered(score):
    """As after a lost picture that was concealed by a copy, until the next I picture."""
    recorded = noisy(of([*range(30), 29])) + noisy(of(range(30, 49)), 5) + noisy(of(range(50, 70)))
    summary = score(recorded)
    assert summary["psnr_y"] == pytest.approx(mean_psnr(recorded, of(range(70))), abs=1e-3)
    assert summary["psnr_y_paired"] > summary["psnr_y"] + 0.5
    assert told(summary, "Damaged and behind")


def test_pictures_are_not_damaged_for_being_worse_than_the_first(score):
    frames = irregular(90, seed=3)
    summary = score(of(frames[:1]) + noisy(of(frames[1:])))
    assert summary["skipped"] == frames[-1] - frames[0] + 1 - len(set(frames))
    assert not told(summary, "Damaged")


def test_a_source_that_loops_is_followed_round(score):
    summary = score(of([*range(70, 89), *range(1, 90), *range(20)]))
    assert (counts(summary), summary["psnr_y_paired"]) == ([130, 2, 0, 0], 100)
    # The two skipped frames are the only ones that differ from the reference.
    [only] = summary["notices"]
    assert "count as 100 dB" in only


def test_a_loop_that_is_shorter_than_the_reference_skips_nothing(score):
    summary = score(of([*range(40)] * 3))
    assert (counts(summary), summary["psnr_y"]) == ([120, 0, 0, 0], 100)
    assert told(summary, "goes back in the reference 2 times")


def test_a_start_and_a_jump_far_into_the_reference_are_found(score, monkeypatch):
    monkeypatch.setattr(search, "SCAN_SECONDS", 1)
    mirrored = [Picture(*(plane[:, ::-1] for plane in one)) for one in source()]
    reference = other_footage(100) + source() + mirrored
    summary = score(of([*range(150, 170), *range(260, 280)], reference), reference)
    assert (summary["first_frame"], summary["skipped"], summary["psnr_y_paired"]) == (150, 90, 100)


@pytest.mark.parametrize("is_labelled", [True, False])
def test_full_range_is_converted_and_named(tmp_path, is_labelled):
    full = [Scaler(SIZE, Colour(True)).scale(one) for one in of(range(10, 60, 2))]
    recording = write(
        tmp_path / "full.y4m", full, 15, description=VideoDescription(colour=Colour(is_labelled))
    )
    summary = mendcast.score(write(tmp_path / "reference.y4m", source()), recording).summary
    assert summary["psnr_y_paired"] > 50
    assert (summary["first_frame"], summary["skipped"]) == (10, 24)
    assert told(summary, "converted")


@pytest.mark.parametrize(
    "recorded",
    [
        pytest.param(other_footage, id="other footage"),
        pytest.param(lambda: [BLACK] * 20, id="black"),
        pytest.param(lambda: noisy([Picture.grey(*SIZE)] * 20, 40), id="noise"),
        pytest.param(
            lambda: [Picture(*(plane[::-1] for plane in one)) for one in source()], id="upside down"
        ),
    ],
)
def test_unrelated_video_gets_no_score_and_leaves_no_file(score, tmp_path, recorded):
    with pytest.raises(mendcast.MendcastError, match="cannot pair"):
        score(recorded(), csv=tmp_path / "frames.csv")
    assert not (tmp_path / "frames.csv").exists()


def test_a_recording_that_runs_backwards_gets_no_score(score):
    with pytest.raises(mendcast.MendcastError, match="does not move as it does"):
        score(source()[::-1])


@pytest.mark.parametrize("reference_is_stamped", [True, False])
def test_stamps_pair_exactly_in_a_still_scene_and_are_left_out(score, reference_is_stamped):
    plain, frames = of([0] * 90), [frame for frame in range(7, 90) if frame % 6 and not 40 < frame < 52]
    marked = [stamped(picture, Stamp(frame)) for frame, picture in enumerate(plain)]
    recorded = noisy(of(frames, marked))
    summary = score(recorded, marked if reference_is_stamped else plain)
    expected = mean_psnr(recorded, of(frames, plain), stamp_rows(SIZE.height))
    assert summary["psnr_y_paired"] == pytest.approx(expected, abs=1e-3)
    assert (counts(summary), summary["first_frame"]) == ([83, 83 - len(frames), 0, 1], 7)
    assert summary["stamps"]["read"] == len(frames)


def test_stamps_that_do_not_fit_a_trimmed_reference_are_overruled(score):
    marked = [stamped(picture, Stamp(frame)) for frame, picture in enumerate(source())]
    summary = score(marked[20:70], marked[3:])
    assert (summary["psnr_y"], summary["first_frame"]) == (100, 17)
    assert told(summary, "paired by content")


def test_another_tools_bar_code_does_not_mislead_and_can_be_left_out(score):
    frames, recorded = irregular(90, seed=3), []
    for number, picture in enumerate(of(frames)):
        recorded.append(picture.copy())
        recorded[-1].y[:10] = np.repeat(np.random.default_rng(number).choice([0, 255], 22), 8)
    summary = score(recorded)
    assert summary["skipped"] == frames[-1] - frames[0] + 1 - len(set(frames))
    assert told(summary, "--stamp-rows 16")
    assert score(recorded, stamp_rows=10)["psnr_y_paired"] == 100
    with pytest.raises(mendcast.UsageError, match="too many"):
        score(recorded, stamp_rows=140)


@pytest.mark.parametrize(("left", "top", "right", "bottom"), [(2, 2, 2, 2), (0, 0, 0, 6), (4, 0, 0, 0)])
def test_a_slight_crop_is_pointed_out(score, left, top, right, bottom):
    width, height = SIZE.width - left - right, SIZE.height - top - bottom
    recorded = [scale(picture.crop(width, height, left, top), SIZE) for picture in source()]
    assert told(score(noisy(recorded)), "shifted or zoomed")


@pytest.mark.parametrize(("gamma", "offset"), [(0.87, 0), (1, -6)])
def test_other_levels_are_pointed_out(score, gamma, offset):
    levels = (255 * (np.arange(256) / 255) ** gamma + offset).clip(0, 255).round().astype(np.uint8)
    summary = score(noisy([picture._replace(y=levels[picture.y]) for picture in source()]))
    assert told(summary, "brightness, contrast or gamma")


@pytest.mark.parametrize(("start", "stop"), [(0, 60), (25, 90), (20, 70)])
def test_what_a_trimmed_reference_lacks_is_left_out(score, start, stop):
    recorded = noisy(source())
    summary = score(recorded, source()[start:stop])
    assert counts(summary) == [stop - start, 0, 0, 0]
    assert summary["psnr_y"] == pytest.approx(mean_psnr(recorded[start:stop], source()[start:stop]), abs=1e-3)
    assert told(summary, f"Left out: {90 - stop + start} pictures")


def test_a_loop_whose_second_pass_is_worse_is_scored_whole(score):
    summary = score(noisy(source()[:40]) + noisy(source()[:40], sigma=5), source()[:40])
    assert counts(summary) == [80, 0, 0, 0]


def test_a_recording_that_ends_early_says_so(score):
    assert told(score(source()[:20]), "ends at frame 19, before the reference does")
    assert not score(source()[:80])["notices"]
    assert not score(source(), frames=20)["notices"]


def test_a_logo_is_pointed_out_with_its_place(score):
    recorded = noisy(source())
    for picture in recorded:
        picture.y[112:128, 128:160] = 255
    assert told(score(recorded), "Between x 128, y 112 and x 160, y 128 ")


@pytest.mark.parametrize(("crf", "divisor"), [(45, 1), (30, 2)])
def test_coarse_coding_and_scaling_are_taken_for_neither(tmp_path, crf, divisor):
    path, size = tmp_path / "recording.mp4", Size(SIZE.width // divisor, SIZE.height // divisor)
    record(path, [scale(picture, size) for picture in source()], Fraction(30), crf)
    summary = mendcast.score(write(tmp_path / "reference.y4m", source()), path).summary
    assert summary["psnr_y"] < 33
    assert not told(summary, "lowers the scores")


def test_vmaf_is_the_viewers(score):
    shown = [*range(8), 7, 7, *range(10, 16)]
    expected = mean_vmaf(zip(of(shown), of(range(16)), strict=True), SIZE)
    assert score(of([*range(8), *range(10, 16)]), vmaf=True)["vmaf"] == expected


def test_the_csv_and_the_output_have_the_picture_seen_for_each_frame(score, tmp_path):
    score(of([5, 6, 6, 7, 9]), csv=tmp_path / "frames.csv", output=tmp_path / "seen.y4m")
    with (tmp_path / "frames.csv").open() as file:
        rows = [(int(row["frame"]), int(row["recorded"]), row["state"]) for row in csv.DictReader(file)]
    assert rows == [
        (5, 0, "intact"),
        (6, 1, "intact"),
        (7, 3, "intact"),
        (8, 3, "repeated"),
        (9, 4, "intact"),
    ]
    assert mean_psnr(open_source(str(tmp_path / "seen.y4m")).pictures(), of([5, 6, 7, 7, 9])) == 100


def test_raw_video_takes_its_size_from_the_other_file(tmp_path):
    raw, described = write(tmp_path / "a.yuv", source()), write(tmp_path / "b.y4m", source())
    assert mendcast.score(raw, described).psnr_y == mendcast.score(described, raw).psnr_y == 100


def test_memory_does_not_grow_with_the_pictures(tmp_path):
    def peak(frames):
        chance = np.random.default_rng(1)
        blocks = (
            np.kron(chance.integers(0, 255, (9, 11), np.uint8), np.ones((16, 16), np.uint8))
            for _ in range(frames)
        )
        path = write(tmp_path / "long.y4m", (BLACK._replace(y=luma) for luma in blocks))
        tracemalloc.start()
        assert mendcast.score(path, path).frames == frames
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(600) - peak(200) < 400 * len(BLACK.to_i420()) / 20


def test_the_command_reads_a_pipe_and_ends_with_the_right_status(tmp_path):
    reference = write(tmp_path / "reference.y4m", source())
    write(tmp_path / "recording.y4m", of(range(10, 40)))
    command = [sys.executable, "-m", "mendcast", "score", reference, "-", "--json", "--require", "skipped>0"]
    done = subprocess.run(
        command, input=(tmp_path / "recording.y4m").read_bytes(), capture_output=True, env=live.ENVIRONMENT
    )
    assert (done.returncode, json.loads(done.stdout)["first_frame"]) == (3, 10)
    done = live.mendcast("score", reference, write(tmp_path / "other.y4m", other_footage()))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
