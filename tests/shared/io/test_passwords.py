import pytest

from shared.errors import MendcastError, UsageError
from shared.io import passwords
from shared.io.passwords import PASSWORD, PASSWORD_FILE, hidden, masked, with_password


@pytest.fixture(autouse=True)
def nothing_known(monkeypatch):
    monkeypatch.setattr(passwords, "_real_urls", {})
    for name in (PASSWORD, PASSWORD_FILE):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("typed", "shown", "opened"),
    [
        ("rtsp://me:hush@cam:554/1", "rtsp://me:***@cam:554/1", None),
        ("RTSP://me@home.org:hu@sh@cam/1", "RTSP://me@home.org:***@cam/1", None),
        ("rtsp://me:hu%40sh@[::1]:554/1", "rtsp://me:***@[::1]:554/1", None),
        ("rtsp://me:hu/s#h?@cam/1", "rtsp://me:***@cam/1", "rtsp://me:hu%2Fs%23h%3F@cam/1"),
        ("rtsp://me:h@u/sh@cam/1", "rtsp://me:***@cam/1", "rtsp://me:h%40u%2Fsh@cam/1"),
        ("rtsp://me:hu***sh@cam/1", "rtsp://me:***@cam/1", None),
        ("http://cam/v.cgi?usr=me&pwd=hush&n=1", "http://cam/v.cgi?usr=me&pwd=***&n=1", None),
        ("rtsp://cam/user=me&password=hush&channel=1", "rtsp://cam/user=me&password=***&channel=1", None),
        ("https://me:hush@cdn/a.m3u8?Token=hush", "https://me:***@cdn/a.m3u8?Token=***", None),
        ("http://cam:8080/a@2x.mp4", "http://cam:***@2x.mp4", None),
        ("http://[::1]:80/a@b", "http://[::1]:80/a@b", None),
        ("udp://239.0.0.1:1234?fifo_size=9", "udp://239.0.0.1:1234?fifo_size=9", None),
    ],
)
def test_a_url_is_shown_masked_and_opened_whole(typed, shown, opened):
    assert hidden(typed) == hidden(shown) == shown
    assert with_password(shown) == (opened or typed)


@pytest.mark.parametrize(
    "text",
    [
        "--reference=rtsp://me:hush@cam",
        "views:a.mp4,rtsp://me:hush@cam",
        "rtsp:/me:hush@cam",
        "rtsp//me:hush@cam",
    ],
)
def test_a_url_is_masked_inside_other_text_and_when_mistyped(text):
    assert masked(text) == text.replace("hush", "***")


@pytest.mark.parametrize("name", ["me:you@2x.png", "C:/key=1/a:b@c.mp4", "pass=1.mp4"])
def test_a_files_name_is_left_alone(name):
    assert masked(name) == name


def test_the_password_may_come_from_a_variable(monkeypatch):
    with pytest.raises(UsageError, match=PASSWORD):
        with_password("rtsp://me:***@cam/1")
    monkeypatch.setenv(PASSWORD, "h/u%sh")
    for url in ("rtsp://me:***@cam/1", "rtsp://me@cam/1"):
        assert with_password(url) == "rtsp://me:h%2Fu%25sh@cam/1"
    assert with_password("https://cdn/live/***") == "https://cdn/live/h%2Fu%25sh"
    assert with_password("http://cam/?pwd=***") == "http://cam/?pwd=h%2Fu%25sh"
    for url in ("rtsp://cam/1", "udp://@239.0.0.1:1234", "http://cam/a@b", "rtsp://me:own@cam/1"):
        assert with_password(hidden(url)) == url


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_password_may_come_from_a_file(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv(PASSWORD_FILE, str(path := tmp_path / "password"))
    path.write_bytes("hüsh\r\n\r\n".encode(encoding))
    assert with_password("rtsp://me@cam") == "rtsp://me:h%C3%BCsh@cam"
    path.write_bytes("me\nhush\n".encode(encoding))
    with pytest.raises(MendcastError, match="one line"):
        with_password("rtsp://me@cam")
