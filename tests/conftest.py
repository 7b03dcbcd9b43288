import signal
import sys

import pytest
from hypothesis import settings

from tests import live

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and so would every command that a test starts and then interrupts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=["linux", "portable"] if sys.platform == "linux" else ["portable"])
def udp_endpoint(request, monkeypatch):
    """Runs a test once on each kind of endpoint, in this process and in the commands that it starts."""
    monkeypatch.setenv("MENDCAST_UDP", request.param)
    monkeypatch.setitem(live.ENVIRONMENT, "MENDCAST_UDP", request.param)
    return request.param
