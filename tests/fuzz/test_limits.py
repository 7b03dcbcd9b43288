"""Extreme inputs. Most have a shape that costs a careless parser the square of their size, or memory without end.

None is timed: at these sizes, such a parser would not finish.
"""

import tracemalloc

import pytest

from mendcast.cli import app
from receiver.measure import fed_reference
from receiver.transport.elementary import ElementaryStream
from receiver.transport.mpeg.chunks import Chunk
from shared.codecs.h264.nal import MAX_UNIT_SIZE
from shared.codecs.records import CODECS
from shared.errors import MendcastError, UsageError
from shared.io.reference_feed import FrameId, ReferenceFrame
from shared.io.toml import parse_toml
from shared.rtp import rfc4629
from shared.rtp.sdp import parse_tracks
from shared.settings.values import Address, parse_frame_rate, parse_seconds
from shared.video.picture import Picture
from tests.support import parse_sdp

MEBIBYTE = 1 << 20
TRACK = "m=video 5004 RTP/AVP 96\na=rtpmap:96 H264/90000\n"


@pytest.mark.parametrize(
    "text",
    ["a." * (MEBIBYTE // 2) + "a = 1", "a = " + "[" * 40 + "]" * 40, "a = " + "{a = " * 9999],
    ids=["dotted key", "lists", "tables"],
)
def test_deep_toml_is_refused(text):
    with pytest.raises(UsageError, match="nested too deeply"):
        parse_toml(text)


def test_a_number_too_large_to_print_is_refused():
    with pytest.raises(UsageError, match="far too large"):
        parse_toml("a = [0x" + "f" * 9999 + "]")


def test_a_long_run_of_spaces_in_toml():
    assert parse_toml(f"a = [1,{' ' * MEBIBYTE}2]") == {"a": [1, 2]}


@pytest.mark.parametrize("parse", [parse_seconds, parse_frame_rate])
@pytest.mark.parametrize(
    "text", ["1" * MEBIBYTE + "a\nb", "1" + " " * MEBIBYTE + "x"], ids=["digits", "spaces"]
)
def test_a_long_value_is_refused(parse, text):
    with pytest.raises(UsageError):
        parse(text)


def test_many_tracks_after_a_long_session_section():
    tracks = parse_tracks("a=x\n" * 120_000 + "a=framerate:25\n" + TRACK * 10_000)
    assert [track.fps for track in tracks] == [25] * 10_000


def test_a_long_run_of_spaces_in_format_parameters():
    track = parse_sdp(f"{TRACK}a=fmtp:96 sprop-parameter-sets=aM48gA==,{' ' * MEBIBYTE}aM48gA==\n")
    assert len(track.parameter_sets_of(96)) == 2


def test_many_faults_in_a_description_give_few_notes():
    track = parse_sdp(f"{TRACK}a=fmtp:96 sprop-parameter-sets={'AAAA,' * 1000}\n")
    assert track.notes[16:] == ("The SDP has 984 more such faults.",)


def test_a_unit_in_very_many_follow_on_packets():
    [unit] = rfc4629.depacketize([b"\4\0\x80", *[b"\0\0" + b"x" * 100] * 200_000])
    assert len(unit.data) == 3 + 100 * 200_000


def test_a_multiplex_with_no_picture_between_its_messages_takes_bounded_memory():
    stream, message = ElementaryStream(CODECS["h264"], None), b"\0\0\1\6" + b"x" * MEBIBYTE
    tracemalloc.start()
    try:
        for _ in range(100):
            stream.add(Chunk(message), 0.0)
        assert tracemalloc.get_traced_memory()[1] < 2 * MAX_UNIT_SIZE
    finally:
        tracemalloc.stop()


def test_a_feed_of_tiny_pictures_is_not_kept_without_end():
    reference, picture = fed_reference.FedReference(Address("127.0.0.1", 1)), Picture.grey(2, 2)
    for frame in range(10_000):
        reference._add(ReferenceFrame(FrameId(1, frame), picture))
    assert [id.frame for id in reference._waiting] == list(range(10_000 - 4096, 10_000))


@pytest.mark.parametrize("name", ["x" * 300 + ".py", "~nobody-here.py"], ids=["too long", "no user's home"])
@pytest.mark.parametrize(
    "command",
    [
        "compare {}",
        "compare scene --loss-pattern {},b",
        "simulate scene --conceal {}:method",
        "study subimage --data {}",
        "sweep input.toml",
        "sweep conceal.toml",
    ],
)
def test_an_impossible_file_name_is_refused(tmp_path, monkeypatch, command, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "input.toml").write_text(f"input = '{name}'")
    (tmp_path / "conceal.toml").write_text(f"input = 'scene'\nconceal = '{name}:method'")
    with pytest.raises(MendcastError, match=name):
        app(command.format(name).split(), standalone_mode=False)
