"""The release's sender with today's receiver, and today's sender with its receiver, over UDP with loss."""

import subprocess
import time
from collections import Counter
from importlib.util import find_spec

import pytest

import mendcast
from mendcast.demo.ports import free_ports
from mendcast.results import numbers_of
from tests.live import addresses, ask, daemon, wait_until
from tests.release.history import RELEASE, extract_release

#: Small packets make many losses soon.
SENDING = ("scene", "--size", "qcif", "--loop", "--qp", 8, "--mtu", 300)
#: A busy machine must not make packets late.
RECEIVING = ("--reference", "scene", "--codec", "h263", "--conceal", "copy", "--deadline", "20s")
RECOVERED, CONCEALED, INTACT = "packets.recovered", "pictures.concealed", "pictures.intact"
RESENT, PARITY, REFRESHED = (
    f"protection.{name}" for name in ("retransmitted", "parity_packets", "slice_loss_reports")
)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if find_spec("zfec") is None:
        pytest.skip("the release needs zfec")
    folder = tmp_path_factory.mktemp("release")
    try:
        extract_release(folder)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone that has commit {RELEASE}")
    return folder


class Stream:
    """Both ends, by the ports of their APIs, and the channel between them."""

    def __init__(self, sender, channel, receiver):
        self.sender, self.channel, self.receiver = sender, channel, receiver

    def counts(self):
        sent = numbers_of(ask(self.sender, "statistics")["protection"] or {}, "protection.")
        both = sent | numbers_of(ask(self.receiver, "statistics"))
        return Counter({name: value or 0 for name, value in both.items()})

    def wait_for(self, names, count):
        """Until each of these counts has grown by `count`. Gives the growth of all."""
        start = self.counts()

        def has_grown():
            time.sleep(0.1)
            growth = self.counts() - start
            return all(growth[name] >= count for name in names)

        wait_until(has_grown, names)
        return self.counts() - start


@pytest.fixture(scope="module", params=["sender", "receiver"], ids="the release's {}".format)
def stream(request, release):
    code = {"sender": None, "receiver": None, request.param: release}
    [address], apis = addresses(1), dict(zip(code, free_ports(2), strict=True))
    with (
        daemon(
            "receive", "--listen", address, *RECEIVING, "--api", apis["receiver"], cwd=code["receiver"]
        ) as receiver,
        mendcast.run_channel(address, delay="5ms") as channel,
        daemon(
            "send", *SENDING, "--to", channel.address[1], "--api", apis["sender"], cwd=code["sender"]
        ) as sender,
    ):
        yield Stream(apis["sender"], channel, apis["receiver"])
        sent, received = sender.summary(), receiver.summary()
    # Only today's summaries have this key.
    assert ["notices" in end for end in (sent, received)] == [folder is None for folder in code.values()]
    assert sent["rtcp"]["round_trip_ms"] >= 10
    assert received["clock"] is not None


@pytest.mark.parametrize(
    ("protect", "signs", "absent"),
    [
        ("none", [CONCEALED], [RECOVERED]),
        ("refresh", [CONCEALED, REFRESHED], [RECOVERED]),
        ("fec", [RECOVERED, PARITY], [RESENT]),
        ("nack", [RECOVERED, RESENT], [PARITY]),
        ("nack+refresh+fec", [RECOVERED, PARITY], []),
        ("auto", [RECOVERED, RESENT], []),
    ],
)
def test_each_protection_works_between_the_versions(stream, protect, signs, absent):
    stream.channel.change(loss=0)
    ask(stream.sender, "settings", protect=protect)
    stream.wait_for([INTACT], 10)
    stream.channel.change(loss="10%")
    growth = stream.wait_for(signs, 10)
    assert [name for name in absent if growth[name]] == []
    # A packet that was restored wrongly would break the syntax, and a frame that was numbered wrongly score badly.
    counts = stream.counts()
    assert (counts["macroblocks.corrupt"], counts["ignored.garbage"], counts["ignored.rtcp"]) == (0, 0, 0)
    assert counts["psnr_y"] > 25
