from random import Random

import pytest

from shared.codecs.h263.stream import parted, read_pictures, read_pictures_to_decode
from tests.h263_support import clip, encode, ffmpeg_encode, flip, joined
from tests.support import data_path


@pytest.fixture(scope="module")
def units():
    return [[unit.data for unit in coded.units] for coded in encode(clip(4), qp=12)]


def split(pictures):
    found = read_pictures(unit for picture in pictures for unit in picture)
    return [[unit.data for unit in coded.units] for coded in found]


@pytest.mark.parametrize("step", [1, 2, 3, 100, 1 << 20])
def test_chunks_may_end_anywhere_and_junk_is_left_out(units, step):
    data = b"junk" + b"".join(map(b"".join, units)) + b"\0\0\xfc"
    assert split([[data[start : start + step] for start in range(0, len(data), step)]]) == units


@pytest.mark.parametrize("lost", [1, 2, 6])
def test_a_picture_is_found_without_its_header(units, lost):
    damaged = [units[0], units[1][lost:], units[2][1:], units[3]]
    assert split(damaged) == damaged


def test_an_error_in_any_group_number_keeps_the_count_of_pictures(units):
    for gob in range(9):
        for bit in range(17, 22):
            hit = [flip(unit, bit) if index == gob else unit for index, unit in enumerate(units[1])]
            assert len(split([units[0], hit, *units[2:]])) == 4, (gob, bit)


def test_slices_are_told_from_pictures():
    packets = ffmpeg_encode(clip(4), "h263p", structured_slices=1, ps=60)
    assert [joined(coded) for coded in read_pictures(packets)] == packets


def test_other_files_hold_no_pictures():
    assert list(read_pictures([b"", b"plain text", bytes(1000)])) == []


@pytest.mark.parametrize("name", ["coastguard", "football", "foreman", "news"])
def test_damaged_files_give_every_picture(name):
    data = data_path("damaged", f"{name}_gobs10.263").read_bytes()
    assert [coded.tag for coded in read_pictures([data])] == list(range(90))


@pytest.mark.parametrize("seed", range(40))
def test_joining_gobs_changes_no_picture_of_a_damaged_file(units, seed):
    random = Random(seed)
    pieces = [unit for picture in units * 3 for unit in picture if random.random() > 0.15]
    pieces = [flip(unit, random.randrange(15, 22)) if random.random() < 0.1 else unit for unit in pieces]
    pieces.insert(random.randrange(len(pieces)), b"\0\0\xfc")
    data, step = b"".join(pieces), random.choice([300, 3000, 1 << 20])
    chunks = [data[start : start + step] for start in range(0, len(data), step)]
    assert [*map(parted, read_pictures_to_decode(chunks))] == [*read_pictures(chunks)]


def test_most_gobs_are_left_joined_for_a_decoder(units):
    data = b"".join(map(b"".join, units))
    assert [len(coded.units) for coded in read_pictures_to_decode([data])][1:3] == [4, 4]
