from receiver.playout.fields import FieldPairs
from receiver.transport.access_unit import AccessUnit, Field
from receiver.transport.syntax.mpeg_video import Mpeg2Syntax
from shared.codecs.coded import CodedPicture, Unit
from shared.codecs.records import H264


def field(name, which, **facts):
    return AccessUnit(H264, CodedPicture((Unit(name),)), field=which, **{"complete": True, **facts})


def frames(*units):
    pairs = FieldPairs()
    found = [frame for unit in units for frame in pairs.frames(unit)] + pairs.flush()
    return [(b"".join(unit.data for unit in frame.coded.units), frame.complete) for frame in found]


def test_two_fields_are_one_frame_that_is_complete_if_both_are():
    assert frames(field(b"a", Field.FIRST), field(b"b", Field.SECOND), field(b"c", None)) == [
        (b"ab", True),
        (b"c", True),
    ]
    assert frames(field(b"a", Field.FIRST), field(b"b", Field.SECOND, complete=False)) == [(b"ab", False)]


def test_a_lone_field_is_a_damaged_frame():
    assert frames(field(b"a", Field.FIRST), field(b"b", None), field(b"c", Field.FIRST)) == [
        (b"a", False),
        (b"b", True),
        (b"c", False),
    ]


def test_mpeg2s_field_pictures_pair_by_their_temporal_reference():
    def picture(reference, structure):
        return [Unit(b"\0" + (reference << 6 | 2 << 3).to_bytes(2)), Unit(bytes([0xB5, 0x80, 0, structure]))]

    syntax, pictures = Mpeg2Syntax(), [(0, 1), (0, 2), (1, 3), (2, 1), (3, 1), (3, 2)]
    fields = [syntax.order(picture(*one)).field for one in pictures]
    assert fields == [Field.FIRST, Field.SECOND, None, Field.FIRST, Field.FIRST, Field.SECOND]
