"""Following another sender's stream through its reference, and timing it by its stamps."""

from dataclasses import replace

import numpy as np
import pytest

import mendcast
from benchmarks.pairing import irregular, record, truth
from receiver.codecs.interface import Decoded
from receiver.measure.reference import Reference
from receiver.measure.scorer import Scorer
from receiver.playout.screen import FrameState, Shown
from receiver.repair.damage import Status
from receiver.transport.access_unit import AccessUnit, Capture
from shared.notices import gathering, notices_so_far
from shared.video.description import Colour
from shared.video.images import Scaler, scale
from shared.video.size import Size
from shared.video.stamp import Stamp, stamped
from tests.foreign import START
from tests.recordings import SIZE, noisy, other_footage, source, write
from tests.scenarios import Clip
from tests.support import data_path


@pytest.fixture(autouse=True)
def _notices():
    with gathering():
        yield


def stream(pictures, fps=30, times=None, lost_rows=None, intra=(0,)):
    """`lost_rows` gives the rows of macroblocks that were concealed, by picture."""
    shown = []
    for number, picture in enumerate(pictures):
        status = np.zeros((picture.height // 16, picture.width // 16), np.uint8)
        status[(lost_rows or {}).get(number, np.s_[:0])] = Status.LOST
        state = (
            FrameState.LOST if status.all() else FrameState.CONCEALED if status.any() else FrameState.INTACT
        )
        decoded = Decoded(picture, number, status, number in intra)
        shown.append(Shown(picture, state, times[number] if times else number / fps, None, None, decoded))
    return shown


def showing(frames):
    return noisy([source()[frame] for frame in frames])


def follow(shown, reference=None):
    """The frames that the pictures were scored against, and the summary."""
    reference = reference or source()
    scorer = Scorer(Reference(lambda size, fps: Clip(reference)))
    frames = {id(picture): frame for frame, picture in enumerate(reference)}
    return [frames.get(id(scorer.score(one).source)) for one in shown], scorer.summary()


def test_timestamps_that_follow_a_wall_clock_and_skipped_frames():
    frames = [frame for frame in range(7, 90) if frame not in (9, 10, 11, 30, 55)]
    times = np.array(frames) / 30 + np.random.default_rng(0).uniform(0, 0.025, len(frames))
    found, summary = follow(stream(showing(frames), times=times.tolist()))
    assert (found, summary["skipped"], notices_so_far()) == (frames, 5, [])


def test_timestamps_that_slip_by_half_a_frame_after_a_harmless_loss():
    times = [(frame + 0.55 * (frame >= 20)) / 30 for frame in range(40)]
    assert follow(stream(showing(range(40)), times=times, lost_rows={5: np.s_[:]}))[0] == list(range(40))


@pytest.mark.parametrize("claimed", [10, 25, 60])
def test_a_wrong_rate_is_learnt_and_places_the_pictures_that_are_lost(claimed):
    shown = stream(
        showing([*range(70), *[69] * 5, *range(75, 90)]),
        claimed,
        lost_rows=dict.fromkeys(range(70, 75), np.s_[:]),
        intra=(0, 75),
    )
    assert follow(shown)[0] == list(range(90))


@pytest.mark.parametrize("then", [range(40, 60), range(30, 50)], ids=["it jumps ahead", "it resumes"])
def test_a_sender_that_repeats_a_frame_is_scored_against_those_that_were_due(then):
    found, summary = follow(stream(showing([*range(30), *[29] * 10, *then])))
    assert found == [*range(40), *then]
    assert summary["psnr_y_paired"] == pytest.approx(42.0, abs=0.1)
    assert summary["psnr_y"] < 41


def test_a_sender_may_repeat_frames_to_raise_the_rate():
    frames = [number * 30 // 50 for number in range(100)]
    assert follow(stream(showing(frames), 50))[0] == frames


@pytest.mark.parametrize("rows", [np.s_[:], np.s_[1:]], ids=["whole", "in part"])
def test_pictures_that_a_loss_has_left_behind_are_not_flattered(rows):
    shown = stream(showing([*range(30), *range(29, 49), *range(50, 60)]), lost_rows={30: rows}, intra=(0, 50))
    assert follow(shown)[0] == list(range(60))


def test_b_pictures_before_a_lost_reference_do_not_shift_what_follows():
    shown = stream(showing([*range(30), 29, 30, 30, *range(31, 50)]), lost_rows={32: np.s_[:]})
    assert follow(shown)[0][32:] == list(range(32, 52))


@pytest.mark.parametrize("every", [2, 7])
def test_it_need_not_be_asked_about_every_picture(every):
    frames = [*range(5, 30), *range(33, 60), *range(59, 80)]
    shown = stream(showing(frames), lost_rows={52: np.s_[:]})
    found, summary = follow([replace(one, weight=every * (n % every == 1)) for n, one in enumerate(shown)])
    assert found[1::every] == [*range(5, 30), *range(33, 81)][1::every]
    assert summary["skipped"] == 3


def test_a_loop_with_a_skip_across_its_end():
    frames = [*range(60, 88), *range(1, 90), *range(10)]
    found, summary = follow(stream(showing(frames)))
    assert (found, summary["skipped"]) == (frames, 3)


def test_a_still_scene_is_crossed_by_the_times():
    reference = [source()[frame].copy() for frame in (*range(20), *[20] * 40, *range(21, 40))]
    found, summary = follow(stream(noisy(reference[5:])), reference)
    assert (found, summary["skipped"]) == (list(range(5, 79)), 0)


def test_a_change_of_size_keeps_the_place_and_is_named():
    half = Size(96, 80)
    scorer = Scorer(Reference(lambda size, fps: Clip([scale(one, size) for one in source()])))
    pictures = source()[10:30] + [scale(one, half) for one in source()[32:50]]
    assert {scorer.score(one).psnr_y for one in stream(pictures, intra=(0, 20))} == {100}
    assert "size changes" in notices_so_far()[0]


def test_a_range_that_is_not_labelled_is_found_and_named():
    full = [Scaler(SIZE, Colour(True)).scale(one) for one in source()[10:30]]
    assert follow(stream(full))[1]["psnr_y"] == 100
    assert "full range" in notices_so_far()[0]


@pytest.mark.parametrize("is_counted", [False, True])
def test_unrelated_video_is_not_scored(is_counted):
    shown = stream(other_footage())
    summary = follow(
        [replace(one, frame=n, is_counted=True) for n, one in enumerate(shown)] if is_counted else shown
    )[1]
    assert (summary["scored"], summary["psnr_y"]) == (0, None)
    assert "resemble no frame" in notices_so_far()[0]


def test_other_pictures_on_the_way_are_scored_against_the_frames_that_were_due():
    found, summary = follow(stream(showing(range(20)) + other_footage(5) + showing(range(25, 40))))
    assert (found, summary["unpaired"]) == (list(range(40)), 5)
    assert "resemble no frame" in notices_so_far()[0]


def test_another_tools_bar_code_is_pointed_out():
    pictures = [picture.copy() for picture in source()[:12]]
    for picture in pictures:
        picture.y[:16] = 0
    assert follow(stream(pictures))[0] == list(range(12))
    assert "--stamp-rows 16" in notices_so_far()[0]


def test_decode_pairs_a_file_by_content(tmp_path):
    frames, path = irregular(90, seed=5), tmp_path / "recording.mp4"
    record(path, [source()[frame] for frame in frames], 25, 23)
    summary = mendcast.decode(path, reference=write(tmp_path / "reference.y4m", source())).summary
    assert summary["psnr_y_paired"] == pytest.approx(truth(path, source(), frames).psnr_y_paired, abs=0.1)


def test_chromium_which_skips_frames():
    """Counting its timestamps mispairs 118 of the 143 pictures. Its top 16 rows hold a bar code."""
    capture, reference = data_path("webrtc", "h264_pm0.pcap"), data_path("clips", "foreman_cif.mp4")
    summary = mendcast.decode(capture, reference=reference, stamp_rows=16, conceal="copy").summary
    assert (summary["psnr_y"], summary["skipped"]) == (pytest.approx(36.34, abs=0.05), 7)


def marked(frames, pictures, captured=lambda frame: None):
    return noisy([stamped(pictures[frame], Stamp.of(frame, captured(frame))) for frame in frames])


def test_stamps_pair_a_still_scene_exactly_and_are_left_out():
    still, frames = [source()[0].copy() for _ in range(60)], [3, 4, 9, 10, 11, 30, 31]
    found, summary = follow(stream(marked(frames, still)), still)
    assert (found, summary["skipped"], summary["stamps"]) == (frames, 22, {"read": 7, "timed": 0})
    assert summary["psnr_y"] == pytest.approx(42.0, abs=0.2)


def test_a_stamp_that_concealment_has_copied_is_not_believed():
    shown = stream(marked([0, 1, 2, 1, 4], source()), lost_rows={3: np.s_[:1]})
    found, summary = follow(shown)
    assert (found, summary["stamps"]["read"]) == ([0, 1, 2, 3, 4], 4)


def test_stamps_of_another_numbering_are_overruled():
    assert follow(stream(marked(range(20, 50), source())), source()[2:])[0] == list(range(18, 48))
    assert "paired by content" in notices_so_far()[0]


def timed(delay, *, frames=range(20), is_live=True, capture=None):
    """Each picture arrives `delay` after its capture, waits 2 ms and is decoded in 3."""
    scorer, pictures = Scorer(None), marked(frames, source(), lambda frame: START + frame / 25)
    for number, shown in enumerate(stream(pictures)):
        arrived = START + number / 25 + delay
        unit = AccessUnit(
            None, None, arrived=arrived, capture=capture and Capture(arrived - capture, 0, 0, None)
        )
        scorer.score(replace(shown, unit=unit), *(arrived + 0.002, arrived + 0.005) if is_live else ())
    return scorer.summary()


@pytest.mark.parametrize(("is_live", "own"), [(True, 5), (False, 0)], ids=["live", "a capture"])
def test_a_delay_on_the_way_adds_itself_to_the_latency(is_live, own):
    medians = [timed(delay, is_live=is_live)["latency_ms"]["p50"] for delay in (0.020, 0.120)]
    assert medians == [20 + own, 120 + own]


def test_a_repeated_stamp_is_timed_once():
    summary = timed(0.020, frames=[*range(10), *[9] * 10])
    assert (summary["latency_ms"]["p99"], summary["stamps"]) == (25, {"read": 20, "timed": 10})


@pytest.mark.parametrize(("delay", "words"), [(-0.5, "in the future"), (3600, "over 60 s old")])
def test_stamps_from_another_clock_give_no_latency(delay, words):
    assert timed(delay)["latency_ms"]["p50"] is None
    assert words in notices_so_far()[0]


def test_our_own_senders_capture_time_outranks_a_stamps():
    assert (timed(3600, capture=0.030)["latency_ms"]["p50"], notices_so_far()) == (35, [])


def test_a_stream_that_outlasts_its_reference_is_pointed_out():
    follow(stream(showing([*range(40)] * 2)), source()[:40])
    assert not notices_so_far()
    follow(stream(showing(range(50))), source()[:40])
    assert any("after the reference has ended" in sentence for sentence in notices_so_far())
