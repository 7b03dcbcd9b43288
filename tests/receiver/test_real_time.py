"""The deadline under overload, in virtual time: each piece of work is charged a cost on the receiver's clock."""

import csv
import heapq
import random
from itertools import count, cycle, islice

import pytest

from channel.core import Channel
from channel.route import Route
from channel.settings import ChannelSettings
from receiver.core import Receiver
from receiver.measure.overload import RealTimeScorer
from receiver.measure.quality import psnr
from receiver.measure.recording import recording
from receiver.measure.reference import Reference
from receiver.measure.scorer import Scorer
from receiver.playout.player import Player
from receiver.playout.shedding import Work
from receiver.real_time import RealTimePlayout
from receiver.settings import ReceiverSettings
from receiver.transport.rtp.clock import SAME_CLOCK
from sender.core import Sender
from sender.settings import SenderSettings
from shared.notices import gathering, notices_so_far
from tests.foreign import sent_by_ffmpeg
from tests.scenarios import SIZE, Clip, scene

START, FRAMES = 1_700_000_000.0, 120
SOURCE = Clip(list(islice(cycle(scene(60).pictures()), FRAMES)))


def arrivals_through(**channel):
    sender = Sender(SenderSettings(qp=6, mtu=200, intra_period=30), SIZE, SOURCE.fps, random.Random(1))
    path = Channel(ChannelSettings.parse({"delay": "10ms", **channel}))
    for frame, picture in enumerate(SOURCE.pictures()):
        sender.capture(picture, now := START + frame / 30)
        for data, is_control in sender.poll(now):
            if not is_control:
                path.send(data, now, Route.MEDIA)
    return [(packet.time, packet.data) for packet in path.poll(START + 100)]


class Machine:
    """One core, which the playout, the scoring and the dashboard share. Costs are in milliseconds a picture."""

    def __init__(self, monkeypatch, decoding=1, repair=0, scoring=0, dashboard=0, stalls=(), **settings):
        self.now, self.scores, self.first_shed = START, [], {}
        self._costs = {Work.SCORING: scoring, Work.DASHBOARD: dashboard}
        self.receiver = Receiver(ReceiverSettings.parse(settings), random.Random(0), START, clock=SAME_CLOCK)
        self.playout = RealTimePlayout(self.receiver, lambda: self.now)
        self.scorer = Scorer(Reference(lambda size, fps: SOURCE))
        self.live_scorer = RealTimeScorer(self.scorer, self.playout.shedder, lambda: self.now)
        play, score, stalls, turns = Player.play, self.scorer.score, dict(stalls), count()

        damaged = [False]

        def charged_play(player, unit, *, is_hurried):
            # Half of a repair is the revision, in the next picture's turn.
            damaged.append(not unit.complete)
            cost = decoding * (not unit.lost) + repair * sum(damaged[-2:]) / 2 * (not is_hurried)
            self.now += (cost + stalls.get(next(turns), 0)) / 1000
            return play(player, unit, is_hurried=is_hurried)

        def charged_score(shown, *times):
            self.now += scoring * bool(shown.weight) / 1000
            return score(shown, *times)

        monkeypatch.setattr(Player, "play", charged_play)
        self.scorer.score = charged_score

    def run(self, arrivals):
        heapq.heapify(pending := [(time, index, data) for index, (time, data) in enumerate(arrivals)])
        with gathering():
            while pending or self.receiver.next_release is not None:
                time = min(pending[0][0] if pending else 1e99, self.receiver.next_release or 1e99)
                while pending and pending[0][0] <= time:
                    self.receiver.receive(heapq.heappop(pending)[2], time)
                self.now = max(self.now, time)
                for step in self.playout.play(time):
                    self._observe(step)
            self.live_scorer.finish()
            self.notices = notices_so_far()
        self.overload = self.live_scorer.figures()
        return self

    def _observe(self, step):
        self.scores += self.live_scorer.score(step)
        shed = [work for work in Work if self.playout.shedder.sheds(work, self.now)]
        self.first_shed = dict.fromkeys(shed, len(self.scores)) | self.first_shed
        self.now += self._costs[Work.DASHBOARD] * (Work.DASHBOARD not in shed) / 1000

    def latencies(self, start=0):
        return [score.latency.total for score in self.scores[start:] if score.latency.total is not None]


@pytest.fixture
def run(monkeypatch):
    def run(arrivals, **options):
        with monkeypatch.context() as patch:
            return Machine(patch, **options).run(arrivals)

    return run


@pytest.fixture(scope="module")
def lossy():
    return arrivals_through(loss="20%")


@pytest.fixture(scope="module")
def clean():
    return arrivals_through()


def test_a_machine_that_keeps_up_sheds_nothing(run, lossy):
    machine = run(lossy, decoding=10, repair=8, scoring=5, dashboard=5)
    assert machine.first_shed == {}
    assert not any(machine.overload.values())
    assert machine.notices == []


@pytest.mark.parametrize(
    ("costs", "shed"),
    [
        ({"dashboard": 20}, [Work.DASHBOARD]),
        ({"dashboard": 10, "scoring": 20}, [Work.DASHBOARD, Work.SCORING]),
        ({"dashboard": 5, "scoring": 5, "repair": 45}, [Work.DASHBOARD, Work.SCORING, Work.EFFORT]),
    ],
)
def test_work_is_shed_in_order_and_only_as_far_as_keeps_the_deadline(run, lossy, costs, shed):
    machine = run(lossy, decoding=18, **costs)
    assert sorted(machine.first_shed, key=machine.first_shed.get) == shed
    assert machine.overload["late"] == machine.overload["dropped"] == 0
    assert max(machine.latencies()) <= 155
    assert run(lossy, decoding=18, **costs, effort="full").overload["late"] > FRAMES / 2


def test_the_repairs_after_a_burst_of_losses_are_no_overload(run):
    arrivals = arrivals_through(delay="100ms")
    kept = [(time, data) for time, data in arrivals if not 0.15 < (time - START) % 1 < 0.3]
    assert run(kept, repair=12, scoring=4).first_shed == {}


def test_work_that_costs_next_to_nothing_is_kept(run, lossy):
    machine = run(lossy, repair=1, scoring=1, stalls={40: 400})
    assert list(machine.first_shed) == [Work.DASHBOARD]
    assert machine.scorer.summary()["scored"] == len(machine.scores)


def test_a_sample_of_the_scores_stands_for_all(run, lossy):
    sampled, full = (run(lossy, decoding=18, scoring=20, effort=effort) for effort in ("auto", "full"))
    assert sampled.overload["unscored"] == sum(score.psnr_y is None for score in sampled.scores) > FRAMES / 3
    stand_ins, following = [], None
    for score in reversed(sampled.scores):
        following = score.psnr_y or following
        stand_ins += [following] * (following is not None)
    assert sampled.scorer.summary()["psnr_y"] == pytest.approx(sum(stand_ins) / len(stand_ins), abs=1e-3)
    assert sampled.scorer.summary()["psnr_y"] == pytest.approx(full.scorer.summary()["psnr_y"], abs=1)


def test_a_hurried_mend_gives_other_pictures_and_says_so(run, lossy):
    hurried, full = (run(lossy, decoding=18, repair=45, effort=effort) for effort in ("auto", "full"))
    first = next(index for index, score in enumerate(hurried.scores) if score.shed is Work.EFFORT)
    same = [
        ours.picture.same_as(theirs.picture) for ours, theirs in zip(hurried.scores, full.scores, strict=True)
    ]
    assert same.index(False) == first
    assert any("mend gives way to obma" in notice for notice in hurried.notices)


def test_a_late_picture_is_scored_as_what_the_screen_had_at_its_deadline(run, clean, tmp_path):
    machine, in_time = run(clean, stalls={40: 300}), run(clean)
    late = [score.frame for score in machine.scores if score.is_late]
    # Frame 40 is shown 311 ms after its capture, and each later one 32.3 ms sooner.
    assert late == [40, 41, 42, 43, 44]
    assert late == [score.frame for score in machine.scores if score.latency.total > 155]
    for score, unhindered in zip(machine.scores, in_time.scores, strict=True):
        assert score.picture.same_as(unhindered.picture)
        stood = psnr(machine.scores[39].picture.y, score.source.y)
        assert score.psnr_y == (stood if score.is_late else unhindered.psnr_y)
    assert machine.overload == {"late": 5, "unscored": 0, "reduced_effort": 0, "dropped": 0}
    assert "5 frames of 120 missed the deadline because the machine was too slow" in machine.notices[-1]
    with recording(None, tmp_path / "frames.csv") as record:
        for score in machine.scores:
            record(score)
    with (tmp_path / "frames.csv").open() as file:
        assert [int(row["frame"]) for row in csv.DictReader(file) if row["late"] == "1"] == late


def test_full_effort_keeps_the_pictures_and_the_scores_and_still_tells(run, lossy):
    slow, fast = (run(lossy, decoding=cost, repair=cost, scoring=cost, effort="full") for cost in (30, 0))
    assert [score.psnr_y for score in slow.scores] == [score.psnr_y for score in fast.scores]
    assert slow.overload["late"] > 100
    assert "scored as if it had been in time" in slow.notices[-1]


def test_pictures_are_dropped_only_if_decoding_alone_is_too_slow(run, clean):
    machine = run(clean, decoding=50)
    assert 0 < machine.overload["dropped"] < FRAMES / 2
    assert len(machine.scores) == FRAMES
    assert max(machine.latencies(start=30)) <= 155
    for stalls in ({10: 2000}, {10: 1000, 14: 500}):
        assert run(clean, decoding=10, stalls=stalls).overload["dropped"] == 0


def test_a_slow_path_is_not_blamed_on_the_machine(run):
    assert not any(run(arrivals_through(delay="140ms", jitter="30ms", loss="5%")).overload.values())


def test_a_picture_that_waits_for_its_deadline_is_concealed_by_then(run):
    machine = run(arrivals_through(delay="70ms", jitter="60ms", loss="10%"), repair=12)
    assert 140 < max(machine.latencies(start=10)) <= 155


@pytest.mark.parametrize("speed", [1, 1000])
def test_another_senders_b_pictures_and_bursts_are_no_overload(run, speed):
    sent = sent_by_ffmpeg("libx264", bf=5, b_strategy=0)
    machine = run([(START + (time - sent[0][0]) / speed, data) for time, data in sent], decoding=20)
    assert len(machine.scores) > 30
    assert machine.first_shed == {}
    assert not any(machine.overload.values())


@pytest.mark.parametrize(("effort", "p99"), [("auto", 15), ("full", 10 + 1000 / 30 + 2)])
def test_a_lost_tail_costs_little_on_a_path_without_jitter(run, effort, p99):
    machine = run(arrivals_through(loss="10%"), decoding=0, effort=effort)
    assert sorted(machine.latencies(start=20))[-3] == pytest.approx(p99, abs=0.5)
