import subprocess
import sys

import pytest

from channel.settings import ChannelSettings
from shared.errors import UsageError
from shared.settings.values import FILE
from tests.support import ROOT


@pytest.mark.parametrize(
    "values",
    [{}, {"loss": "ITU:10", "queue": "50", "return_delay": "0"}, {"loss": "5 %", "queue": "1s", "ber": 1e-4}],
)
def test_settings_survive_as_text(values):
    settings = ChannelSettings.parse(values)
    assert ChannelSettings.parse(settings.to_text()) == settings


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"loss": "5"}, "5% or 0.05"),
        ({"loss": "itu:7"}, "itu:3, itu:5, itu:10, itu:20"),
        ({"queue": "0"}, "--queue"),
        ({"burst": "0.5"}, "--burst"),
        ({"ber": "60%"}, "--ber"),
        ({"capacity": "1M", "trace": "a"}, "give one"),
        ({"loss_symbol": 0}, "needs --loss-pattern"),
        ({"pattern_offset": 3}, "needs --loss-pattern"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(UsageError, match=message):
        ChannelSettings.parse(values)


def test_no_file_is_live():
    files = [option for option in ChannelSettings.options().values() if option.kind is FILE]
    assert [option.live for option in files] == [False] * 7


def test_the_channel_starts_without_numpy():
    code = "import sys, channel.core; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
