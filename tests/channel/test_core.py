import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel.core import DeliveredPacket
from channel.flow import MEMORY_LIMITS
from channel.route import Route
from shared.errors import UsageError
from tests.channel.harness import channel_with, drain, missing, number, packet, run

ROUGH = {"loss": "10%", "burst": 3, "ber": "1e-3", "duplicate": "5%"}


def test_a_clean_channel_delivers_at_once_and_in_order():
    channel = channel_with()
    sent = [DeliveredPacket(5.0, packet(index), route) for index, route in enumerate([*Route, *Route])]
    for time, data, route, _ in sent:
        channel.send(data, time, route)
    assert channel.next_deadline == 5.0
    assert channel.poll(5.0) == sent
    assert channel.next_deadline is None


def test_the_seed_repeats_a_run():
    first, again, other = (run(channel_with(**ROUGH, jitter="9ms", seed=seed), 500) for seed in (7, 7, 8))
    assert first == again
    assert missing(first, 500) != missing(other, 500)


def test_rtcp_never_moves_the_media():
    settings = {**ROUGH, "jitter": "5ms", "capacity": "800k", "queue": 5, "return_loss": "20%"}
    busy = channel_with(**settings)
    for index in range(1000):
        busy.send(packet(index), index * 0.001, Route.MEDIA)
        busy.send(bytes(80), index * 0.001, Route.CONTROL if index % 3 else Route.RETURN)
    assert [d for d in drain(busy) if d.route is Route.MEDIA] == run(channel_with(**settings), 1000)


def test_no_impairment_moves_another():
    def arrived(**changes):
        return sorted(delivery.data for delivery in run(channel_with(**ROUGH | changes), 1000))

    rough = arrived()
    assert arrived(delay="40ms", jitter="30ms", capacity="2M") == rough
    assert arrived(duplicate=0) == sorted(set(rough))
    assert [data[:12] for data in arrived(ber=0)] == [data[:12] for data in rough]
    assert [data for data in arrived(loss=0) if data in set(rough)] == rough


def test_forced_drops_add_to_the_losses_and_move_none():
    channel = channel_with(loss="10%")
    channel.drop_next(5)
    usual = missing(run(channel_with(loss="10%"), 300), 300)
    assert missing(run(channel, 300), 300) == sorted({*range(5), *usual})


def test_control_has_the_forward_loss_and_delay_and_no_bit_errors():
    deliveries = run(channel_with(**ROUGH, delay="30ms"), 5000, route=Route.CONTROL)
    assert len(deliveries) == pytest.approx(4500, abs=70)
    assert all(d.data == packet(number(d)) for d in deliveries)
    assert [d.time - number(d) / 1000 for d in deliveries] == pytest.approx([0.03] * len(deliveries))


@pytest.mark.parametrize(("return_delay", "expected"), [(None, 0.03), ("0ms", 0), ("1s", 1)])
def test_the_return_path_has_its_own_settings(return_delay, expected):
    channel = channel_with(**ROUGH, delay="30ms", jitter="9ms", return_delay=return_delay)
    deliveries = run(channel, 50, route=Route.RETURN)
    assert [d.time - number(d) / 1000 for d in deliveries] == pytest.approx([expected] * 50)
    assert run(channel_with(return_loss="100%"), 50, route=Route.RETURN) == []


@pytest.mark.parametrize(
    ("name", "value", "counter", "expected"),
    [
        ("loss", "10%", "lost", 200),
        ("loss_pattern", "0001", "lost", 500),
        ("ber", "1e-3", "flipped_bits", 2000 * 88 * 8 / 1000),
        ("ber_pattern", "1" + "0" * 703, "flipped_bits", 2000),
        ("duplicate", "10%", "duplicated", 200),
        # Half of what is offered passes, and the queue takes 300 ms more.
        ("capacity", "512k", "queue_drops", 1000 - 150),
        ("trace", "25", "queue_drops", 2000 - 2300 * 1500 / 25 / 128),
    ],
)
def test_each_impairment_serves_either_direction_alone(name, value, counter, expected, tmp_path):
    if name.endswith(("pattern", "trace")):
        (tmp_path / "file").write_text(value)
        value = str(tmp_path / "file")
    for key, impaired in ((name, Route.MEDIA), (f"return_{name}", Route.RETURN)):
        for route in (Route.MEDIA, Route.RETURN):
            channel = channel_with(**{key: value})
            run(channel, 2000, route=route)
            count = channel.statistics()[route][counter]
            assert count == (pytest.approx(expected, rel=0.15) if route is impaired else 0)


def test_the_two_directions_draw_apart_and_do_not_move_each_other():
    settings = {"loss": "10%", "duplicate": "10%", "ber": "1e-3"}
    both = settings | {f"return_{name}": value for name, value in settings.items()}
    channel = channel_with(**both)
    for index in range(300):
        for route in (Route.MEDIA, Route.RETURN):
            channel.send(packet(index), index * 0.001, route, client=index)
    deliveries = drain(channel)
    forward, back = ([d.data for d in deliveries if d.route is one] for one in (Route.MEDIA, Route.RETURN))
    assert forward == [d.data for d in run(channel_with(**settings), 300)] != back
    assert all(d.client == number(d) for d in deliveries)


@pytest.mark.parametrize("first", [b"\x47", b"\x1f", b"\xff"])
def test_bit_errors_spare_nothing_of_what_is_not_rtp(first):
    channel, datagram = channel_with(ber="50%"), first + b"\xff" * 39
    for _ in range(100):
        channel.send(datagram, 0.0, Route.MEDIA)
    assert channel.statistics()["media"]["flipped_bits"] == pytest.approx(100 * 40 * 4, rel=0.03)


@pytest.mark.parametrize(("delay", "low", "high"), [("50ms", 0.03, 0.07), ("0ms", 0, 0.04)])
def test_jitter_spreads_and_reorders(delay, low, high):
    deliveries = run(channel_with(delay=delay, jitter="20ms"), 2000)
    delays = [d.time - number(d) / 1000 for d in deliveries]
    assert (min(delays), max(delays)) == pytest.approx((low, high), abs=3e-4)
    assert deliveries == sorted(deliveries, key=lambda d: d.time) != sorted(deliveries, key=number)


def test_order_is_kept_on_request():
    assert list(map(number, run(channel_with(jitter="20ms", keep_order=True), 200))) == list(range(200))


def test_a_change_takes_effect_at_once_and_keeps_what_is_in_flight():
    channel = channel_with(delay="1s", loss="100%", burst=1000)
    channel.send(packet(0), 0.0, Route.MEDIA)
    channel.configure(channel.settings.changed({"loss": 0}))
    channel.send(packet(1), 0.0, Route.MEDIA)
    channel.configure(channel.settings.changed({"delay": "10ms"}))
    channel.send(packet(2), 0.0, Route.MEDIA)
    assert [(number(d), d.time) for d in drain(channel)] == [(2, 0.01), (1, 1.0)]
    assert channel.statistics()["media"]["offered"] == 3


def test_changing_one_setting_moves_no_draws():
    channel = channel_with(**ROUGH)
    for index in range(500):
        channel.configure(channel.settings.changed({"return_delay": f"{index}ms"}))
        channel.send(packet(index), index * 0.001, Route.MEDIA)
    assert drain(channel) == run(channel_with(**ROUGH), 500)


def test_a_running_channel_opens_no_file():
    channel = channel_with()
    with pytest.raises(UsageError, match="--trace cannot be changed"):
        channel.configure(channel.settings.changed({"trace": "other", "loss": "100%"}))
    assert len(run(channel, 5)) == 5


@pytest.mark.parametrize("route", Route)
def test_memory_is_bounded_whatever_the_delay(route):
    channel, large = channel_with(delay="60s"), bytes(60000)
    for _ in range(3000):
        channel.send(large, 0.0, route)
    counts = channel.statistics()[route]
    assert counts["in_flight_bytes"] == pytest.approx(MEMORY_LIMITS[route], rel=0.02)
    assert counts["queue_drops"] == 3000 - len(drain(channel))


@given(st.lists(st.tuples(st.binary(max_size=80), st.sampled_from(Route)), max_size=60))
def test_any_datagram_is_accounted_for(datagrams):
    channel = channel_with(**ROUGH | {"duplicate": "30%"}, capacity="100k", queue=4, delay="5ms")
    delivered = []
    for index, (data, route) in enumerate(datagrams):
        channel.send(data, index / 1000, route)
        delivered += channel.poll(index / 1000)
    for route, counts in json.loads(json.dumps(channel.statistics(), allow_nan=False)).items():
        fates = counts["forwarded"] + counts["lost"] + counts["queue_drops"] + counts["in_flight"]
        assert counts["offered"] + counts["duplicated"] == fates
        assert counts["forwarded_bytes"] == sum(len(d.data) for d in delivered if d.route == route)
