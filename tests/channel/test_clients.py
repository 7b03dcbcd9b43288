"""Any UDP application through the channel, on real sockets."""

import socket
from contextlib import ExitStack

import pytest

import mendcast
from channel.clients import MAX_CLIENTS
from tests.live import TIMEOUT, wait_until


@pytest.fixture
def new_socket():
    with ExitStack() as stack:

        def bind():
            bound = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            bound.bind(("127.0.0.1", 0))
            bound.settimeout(TIMEOUT)
            return bound

        yield bind


def test_each_client_gets_its_own_answers_in_any_order(new_socket):
    server, clients = new_socket(), [new_socket() for _ in range(5)]
    with mendcast.run_channel(server.getsockname(), delay="5ms") as channel:
        for turn in range(3):
            for index, client in enumerate(clients):
                client.sendto(b"%d %d" % (turn, index), channel.address)
            for question, source in reversed([server.recvfrom(100) for _ in clients]):
                server.sendto(b"to " + question, source)
            for index, client in enumerate(clients):
                assert client.recvfrom(100) == (b"to %d %d" % (turn, index), channel.address)
        assert channel.statistics()["clients"] == len(clients)


def test_the_way_back_has_a_capacity_of_its_own(new_socket):
    server, client = new_socket(), new_socket()
    with mendcast.run_channel(server.getsockname(), return_capacity="8k", return_queue=2) as channel:
        client.sendto(b"get", channel.address)
        _, source = server.recvfrom(100)
        for _ in range(10):
            server.sendto(bytes(60000), source)
        wait_until(lambda: channel.statistics()["routes"]["return"]["offered"] == 10, "the answers")
        assert channel.statistics()["routes"]["return"]["queue_drops"] == 8


def test_a_crowd_is_all_forwarded_and_the_latest_are_answered(new_socket, caplog):
    server, clients = new_socket(), [new_socket() for _ in range(MAX_CLIENTS + 10)]
    with mendcast.run_channel(server.getsockname(), delay="50ms") as channel:
        for index, client in enumerate(clients):
            client.sendto(b"%d" % index, channel.address)
        sources = dict(server.recvfrom(100) for _ in clients)
        assert len(sources) == len(clients)
        server.sendto(b"answer", sources[b"%d" % (len(clients) - 1)])
        assert clients[-1].recv(100) == b"answer"
        assert channel.statistics()["clients"] == MAX_CLIENTS
    assert f"more than {MAX_CLIENTS} clients" in caplog.text
