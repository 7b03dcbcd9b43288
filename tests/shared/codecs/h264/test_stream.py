import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.stream import read_pictures
from tests.receiver.codecs.h264.writer import I, P, Writer, copy_of, flat, se, ue, unit
from tests.support import ROOT

UNITS = st.lists(st.text("01", max_size=60).map(lambda bits: unit(nal.SEI, bits)), max_size=6)


def sizes(stream):
    return [len(coded.units) for coded in read_pictures([stream])]


@given(UNITS, st.sampled_from([b"\0\0\1", b"\0\0\0\1", b"\0\0\0\0\0\1"]), st.integers(1, 9))
def test_units_are_found_wherever_the_chunks_end(units, start_code, size):
    stream = b"junk" + b"".join(start_code + each for each in units) + b"\0\0"
    assert list(nal.split_units(stream[at : at + size] for at in range(0, len(stream), size))) == units


@given(st.lists(st.integers(-(2**31) + 1, 2**31 - 1), max_size=30))
def test_golomb_codes_round_trip(values):
    reader = BitReader(nal.unescape(unit(nal.SEI, se(*values))))
    assert [reader.signed() for _ in values] == values
    assert not reader.has_more()


@pytest.mark.parametrize("bits", ["0" * 200, ue(32), "0" * 7])
def test_bad_codes_are_malformed(bits):
    with pytest.raises(MalformedError):
        BitReader(nal.unescape(unit(nal.SEI, bits))).unsigned(31)


def test_a_picture_may_lack_its_first_slice():
    w = Writer()
    second_halves = (w.slice(P, number, 2 * number, [copy_of(0)], first=1) for number in (1, 2))
    pictures = list(read_pictures([w.stream(w.filled(1, 0, 0, idr=True), *second_halves)]))
    assert [(len(coded.units), coded.tag, coded.intra) for coded in pictures] == [
        (3, 0, True),
        (1, 1, False),
        (1, 2, False),
    ]


@pytest.mark.parametrize(
    ("numbers", "gaps", "expected"),
    [
        ([1, 4, 5], False, [1, 0, 0, 1, 1]),
        ([1, 4, 5], True, [1, 1, 1]),
        ([*range(1, 15), 1, 2], False, [1] * 14 + [0, 0, 1, 1]),
        ([1, 2, 3, 1, 2], False, [1, 1, 1, 0, 1, 1]),
        ([1, 1, 2], False, [1, 0, 1, 1]),
        ([1, 10, 3, 4], False, [1, 1, 1, 1]),
    ],
    ids=[
        "two lost",
        "gaps allowed",
        "across the wrap",
        "an IDR lost",
        "an early IDR lost",
        "a damaged frame_num",
    ],
)
def test_frame_num_tells_of_missing_pictures(numbers, gaps, expected):
    w = Writer(gaps=gaps)
    later = (w.filled(1, number, 2 + 2 * index) for index, number in enumerate(numbers))
    assert sizes(w.stream(w.filled(1, 0, 0, idr=True), *later))[1:] == expected


def test_a_missing_start_follows_its_parameter_sets():
    w = Writer()
    assert sizes(w.stream(w.slice(P, 2, 4, [copy_of(0)] * 2))) == [2, 0, 0, 3]


@pytest.mark.parametrize("before", [b"", b"\0\2ab", b"\xff\6\xff\1" + b"a" * 256], ids=len)
def test_a_start_at_a_recovery_point_misses_nothing(before):
    w, sei = Writer(), bytes([nal.SEI]) + before
    first = w.slice(P, 2, 4, [copy_of(0)] * 2)
    assert sizes(w.stream(sei + b"\6\1\xc4\x80", first)) == [4]
    assert sizes(w.stream(sei + b"\5\1\6\x80", first)) == [2, 0, 0, 4]


def test_one_damaged_header_does_not_split_a_picture():
    w = Writer(columns=3)
    slices = (w.slice(I, number, 2, [flat(1)], first=at) for at, number in enumerate([1, 9, 1]))
    assert sizes(w.stream(w.filled(1, 0, 0, idr=True), *slices)) == [3, 3]


@pytest.mark.parametrize("stream", [b"", b"\0\0\1", b"not video at all", b"\0\0\1\x65\x88\x84"])
def test_other_bytes_give_no_pictures(stream):
    assert sizes(stream) == []


def test_reading_files_needs_no_compiler():
    code = "import sys, shared.codecs.h264.stream; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("kept", range(1, 4))
def test_a_slice_that_is_cut_inside_its_header_opens_no_picture(kept):
    w = Writer(columns=3)
    slices = [w.slice(P, 1, 2, [copy_of(0)], first=at) for at in range(3)]
    stream = w.stream(w.filled(1, 0, 0, idr=True), *slices, slices[0][:kept], w.filled(1, 2, 4))
    assert len(sizes(stream)) == 3
