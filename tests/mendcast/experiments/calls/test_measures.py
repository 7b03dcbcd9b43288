import pytest

from mendcast.experiments.calls.call import FPS, CallRecord, Conditions, Displayed, Traffic, stamped_frames
from mendcast.experiments.calls.path import check_not_bypassed
from mendcast.experiments.calls.scoring import score_call
from receiver.measure.quality import psnr
from shared.errors import MendcastError
from tests.scenarios import scene

CONDITIONS = Conditions(0.05, duration=3.0)
MEASURED = range(30, 75)


@pytest.fixture(scope="module")
def source():
    return stamped_frames(scene(40), CONDITIONS)


def call(source, missing=(), latency=0.04):
    shown = (frame for frame in range(len(source)) if frame not in missing)
    displayed = [Displayed(frame, source[frame].y, frame / FPS + latency, latency) for frame in shown]
    return CallRecord(displayed, Traffic(100, 10), 0.051, 0)


def test_a_missing_frame_is_scored_as_the_last_picture_and_a_run_of_them_is_a_freeze(source):
    scored = score_call(call(source, range(40, 49)), source, CONDITIONS.measured_frames)
    by_frame = dict(zip(MEASURED, scored.series["psnr_y"], strict=True))
    assert (by_frame[39], by_frame[49]) == (100, 100)
    assert by_frame[45] == psnr(source[39].y[16:], source[45].y[16:]) < 40
    expected = {"displayed": 80, "freezes": 1, "frozen_s": 10 / FPS, "latency_ms.p99": 40}
    assert {name: scored.figures[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("missing", "freezes"), [(range(10, 25), 0), (range(78, 90), 0), (range(60, 90), 1), (range(90), 1)]
)
def test_only_freezes_in_the_measured_time_count_and_one_that_never_ends_does(source, missing, freezes):
    assert score_call(call(source, missing), source, MEASURED).figures["freezes"] == freezes


def test_the_latency_plot_bridges_a_halved_frame_rate_and_not_a_freeze(source):
    assert None not in score_call(call(source, range(31, 70, 2)), source, MEASURED).series["latency_ms"]
    assert None in score_call(call(source, range(40, 49)), source, MEASURED).series["latency_ms"]


def test_each_way_of_bypassing_the_channel_is_found(source):
    honest, offered = call(source), Traffic(104, 14)
    check_not_bypassed("It", honest, offered, 0.05)
    for words, record, seen in [
        ("forward path", honest, Traffic(99, 14)),
        ("return path", honest, Traffic(104, 4)),
        ("return path", honest._replace(sent=Traffic(100, 0)), offered),
        ("round trip", honest._replace(round_trip=0.026), offered),
        ("sooner", call(source, latency=0.01), offered),
    ]:
        with pytest.raises(MendcastError, match=words):
            check_not_bypassed("It", record, seen, 0.05)
