"""Concealing a reference again when the next picture has come."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.damaged_streams import h263_stream, h264_stream, lose_fragments, lose_units, stock_stream
from receiver.codecs.factory import make_decoder
from receiver.measure.quality import psnr
from receiver.playout.checkpoint import Checkpoint
from receiver.repair.conceal.mend.concealer import conceal
from receiver.repair.revision import revising
from receiver.settings import RepairSettings
from tests.receiver.repair.conceal.harness import view

#: A pan that stands, and sets off with the picture that is lost. Nothing before it foretells that.
LOST, SPEED = 5, 3
ENCODERS = {
    "h263": ("h263", h263_stream),
    "h264": ("h264", h264_stream),
    "one slice": ("h264", lambda pictures: stock_stream(pictures, "camera")),
    "B pictures": ("h264", lambda pictures: stock_stream(pictures, "broadcast")),
}


@cache
def stream_of(name):
    return ENCODERS[name][1]([view(SPEED * max(frame - LOST + 1, 0)) for frame in range(13)])


def decoded(name, stream, concealer=conceal, **settings):
    decoder = make_decoder(ENCODERS[name][0], RepairSettings(**settings))
    decoder.repair.conceal = concealer
    return [one for coded in stream for one in decoder.decode(coded)] + decoder.flush()


def once(damage):
    conceal(damage)


def without(stream, lost):
    return [replace(coded, units=()) if coded.tag == lost else coded for coded in stream]


def scores(name, *arguments, **settings):
    truth = {one.tag: one.picture for one in decoded(name, stream_of(name))}
    return {one.tag: psnr(one.picture.y, truth[one.tag].y) for one in decoded(name, *arguments, **settings)}


@pytest.mark.parametrize("name", ["h263", "h264", "one slice"])
def test_later_pictures_gain_and_the_lost_one_is_shown_without_delay(name):
    stream = without(stream_of(name), LOST)
    revised, unrevised = scores(name, stream), scores(name, stream, once)
    assert revised[LOST] == unrevised[LOST]
    assert all(revised[tag] > unrevised[tag] + 1 for tag in range(LOST + 1, 13))
    decoder = make_decoder(ENCODERS[name][0], RepairSettings())
    assert [[one.tag for one in decoder.decode(coded)] for coded in stream] == [[tag] for tag in range(13)]


@pytest.mark.parametrize("name", ["h263", "h264"])
def test_the_best_effort_shows_the_revised_picture(name):
    stream = without(stream_of(name), LOST)
    best, usual = scores(name, stream, effort="best"), scores(name, stream)
    assert list(best) == list(range(13))
    assert best.pop(LOST) > usual.pop(LOST) + 1
    assert best == usual


def test_b_pictures_tell_the_motion_of_their_lost_reference_before_it_is_shown():
    order = [one.tag for one in decoded("B pictures", stream_of("B pictures"))]
    anchor = max(order[LOST:], key=lambda tag: order.index(tag) - tag)
    stream = without(stream_of("B pictures"), anchor)
    revised, unrevised = scores("B pictures", stream), scores("B pictures", stream, once)
    assert revised[anchor] > unrevised[anchor] + 2
    assert revised[anchor + 1] > unrevised[anchor + 1] + 2


@pytest.mark.parametrize("effort", ["auto", "best"])
@pytest.mark.parametrize("name", ENCODERS)
def test_a_revision_finds_its_references_as_they_were_and_changes_only_the_holes(name, effort):
    first, revisions = {}, []

    @revising
    def checking(damage):
        references = {slot: damage.frames.picture(slot).copy() for slot in damage.reference_slots}
        conceal(damage)
        intact = np.kron(damage.status == 0, np.ones((16, 16), bool))
        if damage.next_motion is None:
            first[damage.tag] = references, damage.picture.y[intact]
            return
        revisions.append(damage.tag)
        assert references.keys() == first[damage.tag][0].keys()
        assert all(picture.same_as(first[damage.tag][0][slot]) for slot, picture in references.items())
        assert np.array_equal(damage.picture.y[intact], first[damage.tag][1])

    for seed in range(6):
        lose = lose_units if name.startswith("h") else lambda *given: lose_fragments(*given, size=40)
        pictures = decoded(
            name, lose(stream_of(name), 0.15, np.random.default_rng(seed)), checking, effort=effort
        )
        assert sorted(one.tag for one in pictures) == list(range(13))
    assert revisions


@pytest.mark.parametrize("name", ["h263", "h264"])
def test_a_checkpoint_keeps_a_revision_that_is_still_to_come(name):
    stream, decoder = without(stream_of(name), LOST), make_decoder(name, RepairSettings())
    for coded in stream[: LOST + 1]:
        decoder.decode(coded)
    checkpoint = Checkpoint(decoder)
    [straight] = decoder.decode(stream[LOST + 1])
    assert checkpoint.restore().decode(stream[LOST + 1])[0].picture.same_as(straight.picture)
