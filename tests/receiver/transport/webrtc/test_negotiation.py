import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.transport.webrtc.library import IceCredentials
from receiver.transport.webrtc.negotiation import (
    UnacceptableOfferError,
    read_offer,
    standard_codecs,
    write_answer,
)
from shared.codecs.records import CODECS
from shared.errors import UsageError
from shared.settings.values import Address
from tests.webrtc import AUDIO, FINGERPRINT, TRANSPORT, VIDEO, offer


def answer_to(text, codecs=None):
    agreement = read_offer(text, codecs or standard_codecs())
    ours = IceCredentials("ours", "p" * 22)
    return write_answer(agreement, ours, "sha-256 00", [Address("127.0.0.1", 8360)]).splitlines()


def test_the_answer_takes_the_first_codec_that_we_decode_with_its_rtx_and_the_feedback_that_we_send():
    lines = answer_to(offer())
    assert [
        line for line in lines if line.startswith(("m=", "a=rtpmap", "a=fmtp", "a=rtcp-fb", "a=extmap"))
    ] == [
        "m=video 9 UDP/TLS/RTP/SAVPF 102 103",
        "a=extmap:2 http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time",
        "a=rtpmap:102 H264/90000",
        "a=fmtp:102 packetization-mode=1;profile-level-id=42e01f",
        "a=rtcp-fb:102 nack",
        "a=rtcp-fb:102 nack pli",
        "a=rtcp-fb:102 goog-remb",
        "a=rtpmap:103 rtx/90000",
        "a=fmtp:103 apt=102",
    ]
    assert {"a=recvonly", "a=rtcp-mux-only", "a=group:BUNDLE v", "a=end-of-candidates"} < set(lines)
    assert [line.split()[4:6] for line in lines if line.startswith("a=candidate")] == [["127.0.0.1", "8360"]]


@pytest.mark.parametrize("name", standard_codecs())
def test_every_codec_that_has_a_record_is_accepted(name):
    text = offer().replace("theora", CODECS[name].payload_format.encoding)
    agreement = read_offer(text, standard_codecs())
    assert (agreement.codec, agreement.video.rtx_types) == (name, {101: 100})


def test_audio_is_accepted_and_a_bundle_only_section_needs_no_transport_of_its_own():
    video = VIDEO.replace("video 9", "video 0").replace("a=rtcp-mux", "a=bundle-only")
    text = offer(AUDIO + TRANSPORT, video, transport="")
    assert [line for line in answer_to(text) if line.startswith(("m=", "a=group"))] == [
        "a=group:BUNDLE a v",
        "m=audio 9 UDP/TLS/RTP/SAVPF 111",
        "m=video 9 UDP/TLS/RTP/SAVPF 102 103",
    ]
    assert read_offer(text, ["h264"]).audio_types == {111}


@pytest.mark.parametrize(
    ("theirs", "ours"), [("actpass", "passive"), ("active", "passive"), ("passive", "active")]
)
def test_we_take_the_dtls_role_that_is_left(theirs, ours):
    assert f"a=setup:{ours}" in answer_to(offer().replace("actpass", theirs))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (offer(AUDIO), "one video track"),
        (offer(VIDEO, VIDEO.replace("mid:v", "mid:w")), "one video track"),
        (offer(AUDIO, VIDEO).replace("BUNDLE", "LS"), "BUNDLE"),
        (offer().replace("sendonly", "recvonly"), "recvonly"),
        (offer().replace("UDP/TLS/RTP/SAVPF", "RTP/AVP"), "DTLS-SRTP"),
        (offer().replace("H264", "JPEG"), "the offer has theora, rtx, JPEG, red"),
        (offer().replace("packetization-mode=1", "packetization-mode=2"), "the offer has"),
        (offer().replace("a=rtcp-mux\r\n", ""), "rtcp-mux"),
        (offer(transport=TRANSPORT + "a=ice-lite\n"), "full ICE"),
    ],
    ids=lambda value: value[:20],
)
def test_an_offer_that_we_cannot_serve_is_told_why(text, words):
    with pytest.raises(UnacceptableOfferError, match=words):
        answer_to(text)


@pytest.mark.parametrize(
    "line", ["v=0", "a=ice-pwd:0123456789abcdefghijkl", "a=ice-ufrag:abcd", FINGERPRINT, "a=setup:actpass"]
)
def test_an_offer_without_a_line_that_it_needs_is_malformed(line):
    with pytest.raises(UsageError):
        answer_to(offer().replace(f"{line}\r\n", ""))


def test_an_offer_with_two_meanings_for_a_payload_type_is_malformed():
    with pytest.raises(UsageError, match="two a=rtpmap lines"):
        answer_to(offer().replace("a=rtpmap:101 rtx", "a=rtpmap:102 rtx"))


@given(st.data())
def test_a_mangled_offer_is_answered_or_refused(data):
    lines = offer(AUDIO, VIDEO).splitlines()
    index = data.draw(st.integers(0, len(lines) - 1))
    lines[index] = lines[index][: data.draw(st.integers(0, 20))] + data.draw(
        st.text(" :/=;-0a9é", max_size=6)
    )
    try:
        assert answer_to("\r\n".join(lines))[0] == "v=0"
    except (UsageError, UnacceptableOfferError) as error:
        assert str(error)  # noqa: PT017
