import base64
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.codecs.coded import Unit
from shared.errors import MendcastError
from shared.rtp.formats import H263_LEGACY, H264, VP8
from shared.rtp.sdp import SessionDescription, parse_tracks, read_sdp, write_sdp
from shared.settings.values import Address
from tests.support import parse_sdp

SETS = (Unit(bytes.fromhex("6742c00dd9")), Unit(bytes.fromhex("68cb83cb")))
AUDIO_FIRST = """v=0
c=IN IP4 127.0.0.1
m=audio 5000 RTP/AVP 96
a=rtpmap:96 opus/48000/2
m=video 5004 RTP/AVP 96 34
a=rtpmap:96 h264/90000
a=fmtp:96 packetization-mode=1; sprop-parameter-sets=Z0LADdk=,,aMuDyw,; profile-level-id=42C00D
"""


OFFER = """m=video 4000 UDP/TLS/RTP/SAVPF 100 101 102 103 104 105 106 107
c=IN IP4 127.0.0.2
a=rtcp:9 IN IP4 0.0.0.0
a=rtcp-mux
a=rtpmap:100 H264/90000
a=fmtp:100 packetization-mode=2;sprop-parameter-sets=Z2QAHg==
a=rtpmap:101 H264/90000
a=fmtp:101 packetization-mode=1;sprop-parameter-sets=Z0LADdk=,aMuDyw==
a=rtpmap:102 H264/90000
a=rtpmap:103 rtx/90000
a=fmtp:103 rtx-time=200;apt=101
a=rtpmap:104 red/90000
a=rtpmap:105 ulpfec/90000
a=rtpmap:106 flexfec-03/90000
a=rtpmap:107 VP8/90000
a=ssrc-group:FID 11 22
a=ssrc:11 cname:a
a=ssrc:22 cname:a
"""


def with_sets(listed):
    return parse_sdp(AUDIO_FIRST.replace("Z0LADdk=,,aMuDyw,", listed))


def test_what_we_write_reads_back():
    facts = {97: H264}, {97: SETS}, Fraction(30000, 1001), Address("::1", 5004)
    read = parse_sdp(write_sdp(SessionDescription(*facts, rtcp_mux=True), protect="nack"))
    assert (read.formats, read.parameter_sets, read.fps, read.address) == facts
    assert (read.rtcp_mux, read.rtx_types, read.notes) == (True, {107: 97}, ())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "  \r\n\r\n"])
@pytest.mark.parametrize("opening", ["v=0\n", ""])
def test_files_as_people_save_them(tmp_path, encoding, ending, opening):
    text = AUDIO_FIRST.replace("v=0\n", opening).replace("\n", ending)
    (tmp_path / "in.sdp").write_bytes(text.encode(encoding))
    read = read_sdp(tmp_path / "in.sdp")
    assert (read.formats, read.parameter_sets) == ({96: H264, 34: H263_LEGACY}, {96: SETS})
    assert (read.address, read.notes) == (Address("127.0.0.1", 5004), ())


def test_each_payload_type_has_its_own_facts():
    read = parse_sdp(OFFER)
    assert (read.formats, read.interleaved_types) == ({101: H264, 102: H264, 107: VP8}, {100})
    assert read.parameter_sets[101] == SETS
    assert 102 not in read.parameter_sets
    assert (read.rtx_types, read.red_types, read.fec_types) == ({103: 101}, {104}, {105, 106})
    assert (read.ssrcs, read.repaired_ssrcs, read.encodings[107]) == ({11, 22}, {22: 11}, "VP8")


@pytest.mark.parametrize(
    ("line", "address"),
    [
        ("a=rtcp:9 IN IP4 0.0.0.0", None),
        ("a=rtcp:4100", Address("127.0.0.2", 4100)),
        ("a=rtcp:4100 IN IP6 ::1", Address("::1", 4100)),
        ("a=rtcp:99999", None),
    ],
)
def test_the_address_for_rtcp(line, address):
    assert parse_sdp(OFFER.replace("a=rtcp:9 IN IP4 0.0.0.0", line)).rtcp_address == address


def test_start_codes_are_taken_out_of_parameter_sets():
    apart = [b"\0\0\0\1" + SETS[0].data, b"\0\0\1" + SETS[1].data + b"\0"]
    for items in (apart, [b"".join(apart)]):
        read = with_sets(",".join(base64.b64encode(item).decode() for item in items))
        assert (read.parameter_sets, read.notes) == ({96: SETS}, ())


@pytest.mark.parametrize(
    "listed", ["Z0LADdk,aMuDyw====", '"Z0LADdk=, aMuDyw=="', "Z0LADdk=,aMuDyw== packetization-mode=1"]
)
def test_untidy_base64_is_read(listed):
    assert with_sets(listed).parameter_sets == {96: SETS}


@pytest.mark.parametrize("bad", ["Z0LAD", "(null)", "Z0L\u00e9", "AAAA"])
def test_a_bad_parameter_set_is_left_out_with_a_note(bad):
    read = with_sets(f"{bad},aMuDyw==")
    assert read.parameter_sets == {96: SETS[1:]}
    assert [bad in note for note in read.notes] == [True]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("96 34\na=rtpmap:96 h264", "96\na=rtpmap:96 theora", "only theora"),
        ("5004 RTP/AVP", "5004 RTP/SAVP", "SRTP"),
        (
            " 34\na=rtpmap:96 h264/90000\na=fmtp:96 packetization-mode=1",
            "\na=fmtp:96 packetization-mode=2",
            "interleaved",
        ),
        ("a=fmtp", "a=framerate:fast\na=fmtp", "'fast'"),
        ("a=fmtp", "a=rtpmap:97 rtx/90000\na=fmtp", "no apt"),
    ],
)
def test_what_we_cannot_use_is_noted(old, new, cause):
    assert [cause in note for note in parse_sdp(AUDIO_FIRST.replace(old, new)).notes] == [True]


def test_a_file_without_video_is_refused(tmp_path):
    (tmp_path / "in.sdp").write_text(AUDIO_FIRST.replace("m=video", "m=text"))
    with pytest.raises(MendcastError, match=r"in\.sdp: it has no m=video"):
        read_sdp(tmp_path / "in.sdp")


def test_attributes_alone_are_taken_for_video():
    read = parse_sdp(AUDIO_FIRST[AUDIO_FIRST.index("a=rtpmap:96 h264") :])
    assert (read.formats, read.parameter_sets, len(read.notes)) == ({96: H264}, {96: SETS}, 1)


def test_the_port_chooses_among_tracks_with_one_payload_type():
    text = f"{AUDIO_FIRST}m=video 5006 RTP/AVP 96\na=rtpmap:96 H264/90000\n"
    assert [track.encodings[96] for track in parse_tracks(text)] == ["opus", "h264", "H264"]
    first, second = parse_sdp(text), parse_sdp(text, 5006)
    assert (first.parameter_sets, first.notes) == (
        {96: SETS},
        ("The SDP has 2 video tracks, and track 1 was used.",),
    )
    assert (second.parameter_sets, second.notes) == ({}, ())


@given(st.integers(0, len(OFFER)), st.text(max_size=8))
def test_any_edit_is_read_or_refused(position, text):
    try:
        read = parse_sdp(OFFER[:position] + text + OFFER[position + 2 :])
        assert read.formats or read.notes
    except MendcastError as error:
        assert str(error) == "it has no m=video line"  # noqa: PT017
