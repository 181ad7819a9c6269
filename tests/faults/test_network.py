"""The network injector alone, fed with numbered messages."""

from statistics import fmean, median, pstdev

import pytest

from helpers.building import site_of
from helpers.fault_runs import Listener
from zonefleet_agents.network import injector
from zonefleet_agents.network.injector import NetworkInjector
from zonefleet_core.hosts.virtual import VirtualHost
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Inject, Status


class Radio:
    def __init__(self, overrides=None, **keys):
        keys = {f"network.{key}": value for key, value in keys.items()}
        self.injector = NetworkInjector(site_of("demo", keys | (overrides or {})))
        self.ends = Listener(topics.report("+", relayed=True), topics.authority("+"))
        self.host = VirtualHost([self.injector, self.ends])

    def send(self, count, every_s, vehicles=("agv-1",), ways=("up",)):
        """Each payload is the time when it was sent."""
        start = self.host.now
        for n in range(count):
            self.host.run(start + n * every_s)
            for name in vehicles:
                for way in ways:
                    topic = topics.report(name) if way == "up" else topics.authority(name, True)
                    self.host.publish(topic, self.host.now)
        self.host.run(self.host.now + 100)
        return self

    def got(self, vehicle="agv-1", way="up"):
        """When each message was sent, and its delay in ms, in the order of arrival."""
        wanted = topics.report(vehicle, True) if way == "up" else topics.authority(vehicle)
        heard = self.ends.heard
        return [(sent, round((at - sent) * 1000, 6)) for at, to, sent in heard if to == wanted]

    def delays(self, *which):
        return [delay for _, delay in self.got(*which)]

    def status(self, t, run=1):
        self.host.publish(topics.STATUS, wire.encode(Status(VERSION, run, 1, t, 1, 0, 1)))

    def inject(self, value, target="", for_s=0):
        inject = Inject(VERSION, "network", target, value, for_s)
        self.host.publish(topics.INJECT, wire.encode(inject))


def about(share, count):
    """Four standard deviations of a binomial share."""
    return pytest.approx(share, abs=4 * (share * (1 - share) / count) ** 0.5)


@pytest.mark.parametrize("preset", [25, 25.0, "25"])
def test_a_number_is_a_constant_delay_each_way(preset):
    radio = Radio(preset=preset).send(5, 1, ways=("up", "down"))
    assert radio.delays("agv-1", "up") == radio.delays("agv-1", "down") == [25] * 5


@pytest.mark.parametrize(
    ("preset", "least", "most", "loss", "duplicate"),
    [
        ("5g", 4, 10, 0.0001, 0),
        ("lte", 15, 50, 0.001, 0),
        ("wifi", 5, 30, 0.005, 0),
        ("bad-wifi", 10, 200, 0.03, 0),
        ("hostile", 0, 2000, 0.2, 0.1),
    ],
)
def test_presets_between_outages(preset, least, most, loss, duplicate):
    radio = Radio(preset=preset, outage_s=0, keepalive_s=0, give_up_s=0)
    got = radio.send(3000, 10).got()
    delays, distinct = [delay for _, delay in got if delay <= most], len(dict(got))
    if preset != "hostile":  # A lost packet comes again, late.
        assert distinct == 3000
        distinct = len(got := delays)
    width = most - least
    assert least <= min(delays) < least + width / 100
    assert most - width / 100 < max(delays) <= most
    assert fmean(delays) == pytest.approx(least + width / 2, abs=width / 50)
    assert 1 - distinct / 3000 == about(loss, 3000)
    assert len(got) / distinct - 1 == about(duplicate, distinct)


@pytest.mark.parametrize("preset", ["ideal", "5g", "lte", "wifi", "bad-wifi", "hostile"])
def test_only_hostile_reorders(preset):
    sent = [t for t, _ in Radio(preset=preset, relay=True).send(2000, 0.003).got()]
    assert len(sent) > 1000
    assert (sent == sorted(sent)) == (preset != "hostile")


@pytest.mark.parametrize(
    ("jitter", "mean", "middle", "deviation"),
    [
        ("normal", 100, 100, 10),
        ("uniform", 100, 100, 5.77),
        ("exponential", 110, 106.93, 10),
        ("lognormal", 110, 106.07, 13.1),
        ("pareto", 110, 105.2, None),  # Its tail is too heavy for a sample's deviation.
    ],
)
def test_jitter(jitter, mean, middle, deviation):
    delays = Radio(delay_ms=100, jitter_ms=10, jitter=jitter).send(5000, 5).delays()
    assert fmean(delays) == pytest.approx(mean, abs=1)
    assert median(delays) == pytest.approx(middle, abs=0.8)
    assert deviation is None or pstdev(delays) == pytest.approx(deviation, rel=0.15)


def test_jitter_never_makes_a_delay_negative():
    assert min(Radio(delay_ms=1, jitter_ms=50).send(100, 1).delays()) == 0


def test_an_outage_holds_both_directions_of_one_vehicle_back():
    radio = Radio(outage_s=2, outage_every_s=20)
    radio.send(2000, 0.1, ("agv-1", "agv-2"), ("up", "down"))
    got = radio.got()
    assert got == radio.got("agv-1", "down") != radio.got("agv-2")
    assert len(got) == 2000
    assert len({round(t + delay / 1000, 3) for t, delay in got if delay}) == 10
    assert sum(delay > 0 for _, delay in got) == 200
    assert 1900 < max(radio.delays()) <= 2000


def test_hostile_outages_lose_messages():
    got = Radio(preset="hostile", loss=0, duplicate=0).send(24_000, 1).got()
    assert 1 - len(got) / 24_000 == pytest.approx(17.5 / 120, abs=0.015)


def test_rules_pick_vehicles_directions_and_times():
    rules = [
        {"vehicles": ["agv-2"], "direction": "down", "delay_ms": 70},
        {"vehicles": ["agv-1"], "from_s": 2, "until_s": 4, "preset": "partition"},
        {"from_s": 5, "preset": 30},
    ]
    radio = Radio(preset=10, rules=rules).send(6, 1, ("agv-1", "agv-2"), ("up", "down"))
    assert radio.got() == radio.got("agv-1", "down") == [(0, 10), (1, 10), (4, 10), (5, 30)]
    assert radio.delays("agv-2", "up") == [10] * 5 + [30]
    assert radio.delays("agv-2", "down") == [70] * 5 + [30]


def test_a_schedule_keeps_the_time_of_the_run_and_not_of_a_rival():
    radio = Radio(rules=[{"from_s": 1002, "preset": 30}])
    radio.status(1000)
    radio.status(0, run=2)
    assert radio.send(4, 1).delays() == [0, 0, 30, 30]


def test_other_traffic_and_other_purposes_leave_a_stream_alone():
    alone = Radio(delay_ms=[5, 30]).send(50, 1).got()
    crowd = Radio(delay_ms=[5, 30]).send(50, 1, ("agv-2", "agv-1"), ("down", "up"))
    assert crowd.got() == alone != crowd.got("agv-1", "down")
    assert Radio(delay_ms=[5, 30], loss=1e-12).send(50, 1).got() == alone
    assert Radio({"seed": 2}, delay_ms=[5, 30]).send(50, 1).got() != alone


def test_a_trace_is_replayed_in_halves_and_repeated(tmp_path):
    (trace := tmp_path / "ping.csv").write_text("t_s,rtt_ms\n100,40\n102,\n104,300\n")
    radio = Radio(trace=str(trace)).send(8, 1, ways=("up", "down"))
    expected = [(0, 20), (1, 20), (4, 150), (5, 150), (6, 20), (7, 20)]
    assert radio.got() == radio.got("agv-1", "down") == expected


def test_a_staggered_trace_differs_between_vehicles():
    samples = [[t, 2 * t] for t in range(100)]
    radio = Radio(trace_samples=samples, trace_staggered=True).send(100, 1, ("agv-1", "agv-2"))
    assert radio.delays("agv-1") != radio.delays("agv-2")
    assert sorted(radio.delays("agv-1")) == sorted(radio.delays("agv-2")) == list(range(100))


def test_injected_conditions_end_and_give_way_to_those_before():
    radio = Radio(preset=10)
    radio.inject("20")
    radio.inject("partition", "agv-1", for_s=2)
    radio.inject("40", for_s=1)
    radio.send(3, 1, ("agv-1", "agv-2"))
    radio.inject("scenario")
    radio.send(1, 1, ("agv-1", "agv-2"))
    assert radio.got("agv-1") == [(0, 40), (2, 20), (102, 10)]
    assert radio.delays("agv-2") == [40, 20, 20, 10]


def test_payloads_pass_unread_and_rubbish_does_no_harm():
    radio = Radio(relay=True)
    for topic in topics.STATUS, topics.INJECT, topics.report("stranger"):
        radio.host.publish(topic, b"\xc1 rubbish")
    radio.host.run(0)
    assert radio.ends.heard == [(0, "relay/stranger/report", b"\xc1 rubbish")]


def test_memory_is_bounded_and_a_flood_spares_other_vehicles():
    radio = Radio(preset=1000)
    for n in range(5000):
        radio.host.publish(topics.report("agv-1"), bytes(5000))
        radio.host.publish(topics.report(f"stranger-{n}"), b"")
    radio.send(1, 1, ("agv-2",))
    flood = [payload for _, to, payload in radio.ends.heard if to == "relay/agv-1/report"]
    assert len(flood) == injector.MOST_QUEUED_PER_CHANNEL
    assert len(flood[0]) == wire.MOST_BYTES + 1
    assert len(radio.injector._routes) == injector.MOST_UNNAMED + 2
    assert radio.delays("agv-2") == [1000]
