import shlex

import pytest

from mendcast.dashboard.command import demo_command
from receiver.settings import ReceiverSettings
from sender.settings import SenderSettings

SENDER = SenderSettings.parse({"qp": 8, "loop": True}).to_text()


@pytest.mark.parametrize("name", ["my clip.mp4", "it's $HOME; `a`.mp4", "a\nb*.y4m"])
def test_names_are_quoted_for_the_shell(name):
    command = demo_command(name, SENDER, {"trace": name}, ReceiverSettings(conceal="copy"))
    expected = ["mendcast", "demo", name, "--qp", "8", "--trace", name, "--conceal", "copy"]
    assert shlex.split(command) == expected


@pytest.mark.parametrize(("input", "size"), [("camera:0", None), ("scene", "854x480")])
def test_the_default_codec_is_named_where_the_input_would_get_another(input, size):
    command = demo_command(input, {**SENDER, "size": size}, {}, ReceiverSettings())
    assert command.startswith(f"mendcast demo {input} --codec h263 ")


def test_a_name_cannot_pass_for_an_option():
    assert demo_command("-a.mp4", SENDER, {}, ReceiverSettings()) == "mendcast demo --qp 8 -- -a.mp4"


@pytest.mark.parametrize(("input", "sender"), [(None, SENDER), ("scene", {}), ("scene", {"newer": "1"})])
def test_no_command_is_better_than_a_wrong_one(input, sender):
    assert demo_command(input, sender, {}, ReceiverSettings()) is None
