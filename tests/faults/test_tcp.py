"""The link as TCP, logs as they were logged, and honest figures.

The figures from Linux were measured with Mosquitto and paho, with nftables dropping packets.
"""

from pathlib import Path
from statistics import quantiles

import pytest

from helpers.building import site_of
from helpers.fault_runs import Listener, Run
from zonefleet import InputError
from zonefleet_agents.network.injector import NetworkInjector
from zonefleet_core.agent import Agent
from zonefleet_core.hosts.virtual import VirtualHost
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import RoundTrips
from zonefleet_core.protocol.messages import VERSION, Inject

HERE = Path(__file__).parent
STRAIGHT = str(HERE / "straight.toml")


class Echo(Agent):
    def receive(self, now, topic, message):
        self.outbox.append((topics.authority("agv-1", relayed=True), message))


class Pinger:
    """Sends the time through the injector, to a coordinator that sends it straight back."""

    def __init__(self, **keys):
        site = site_of(STRAIGHT, {f"network.{key}": value for key, value in keys.items()})
        self.answers, self.link = Listener(topics.authority("agv-1")), Listener(topics.link("+"))
        self.link.name = "link"
        echo = Echo("echo", topics.report("+", relayed=True))
        self.host = VirtualHost([NetworkInjector(site), echo, self.answers, self.link])

    def ping(self, times):
        """For each ping that is answered, when it was sent and its round trip in ms."""
        for t in times:
            self.host.run(t)
            self.host.publish(topics.report("agv-1"), t)
        self.host.run(self.host.now + 60)
        return {sent: round((at - sent) * 1000, 3) for at, _, sent in self.answers.heard}


def stall(seconds):
    return [{"packet_loss": 1, "from_s": 9.5, "until_s": 10 + seconds}]


@pytest.mark.parametrize(("loss", "p90_ms", "p99_ms"), [(0.02, 0, 209), (0.1, 212, 464)])
def test_lost_packets_show_as_the_delays_that_linux_has(loss, p90_ms, p99_ms):
    trips = Pinger(packet_loss=loss, give_up_s=0).ping(range(6000))
    assert list(trips) == list(range(6000)), "none is lost, and they come in order"
    percentiles = quantiles(trips.values(), n=100)
    assert [percentiles[89], percentiles[98]] == pytest.approx([p90_ms, p99_ms], rel=0.15, abs=5)


def test_left_to_itself_tcp_is_back_from_a_stall_of_8_s_after_13_s():
    pinger = Pinger(rules=stall(8), give_up_s=0)
    trips = pinger.ping(range(30))
    assert list(trips) == list(range(30))
    assert trips[10] == pytest.approx(13_500, rel=0.05)
    assert 10_000 + trips[10] == 17_000 + trips[17], "all that waited behind it arrives with it"
    assert not pinger.link.heard


def test_a_client_that_gives_up_loses_what_was_queued_and_is_back_sooner():
    pinger = Pinger(rules=stall(8))
    trips = pinger.ping(range(30))
    (lost_at, _, lost), (back_at, _, back) = pinger.link.heard
    assert (lost.up, back.up) == (False, True)
    assert lost_at == pytest.approx(14.2, abs=0.05)
    assert 18 <= back_at <= 19
    assert list(trips) == [*range(10), *range(19, 30)]


def test_the_keep_alive_ends_a_connection_after_two_of_its_periods():
    pinger = Pinger(rules=stall(40), give_up_s=0)
    pinger.ping(range(60))
    (lost_at, _, _), (back_at, _, _) = pinger.link.heard
    assert 9.5 + 20 <= lost_at <= 9.5 + 25
    assert 50 <= back_at <= 52


def test_a_broker_that_has_dropped_the_client_resets_the_connection():
    pinger = Pinger(rules=stall(4), give_up_s=0, keepalive_s=4)
    assert 10 not in pinger.ping(range(30))
    assert pinger.link.heard[0][0] == pytest.approx(16.6, abs=0.2)


def test_loss_still_loses_messages_over_tcp():
    assert len(Pinger(packet_loss=0, loss=0.5).ping(range(400))) == pytest.approx(100, abs=30)


def test_tcp_and_reordering_are_not_given_together():
    with pytest.raises(InputError, match="keeps order"):
        Pinger(packet_loss=0.1, reorder=True)


@pytest.mark.parametrize("name", ["spike.csv", "stall.csv"])
def test_each_sample_of_a_log_replays_as_it_was_logged(name):
    rows = [line.split(",") for line in (HERE / name).read_text().split()[1:]]
    for t, rtt_ms in {float(t): float(ms) for t, ms in rows[:: len(rows) // 40]}.items():
        assert Pinger(trace=str(HERE / name)).ping([t + 1e-6]) == {t + 1e-6: rtt_ms}


def test_pings_through_a_logged_stall_all_come_back_at_its_end():
    trips = Pinger(trace=str(HERE / "stall.csv")).ping(t + 1e-6 for t in range(9, 20))
    assert list(trips.values()) == [20, *range(8020, 0, -1000), 20]


def test_the_summary_has_every_spike_that_a_report_met():
    run = Run({"network.trace": str(HERE / "spike.csv")}, STRAIGHT)
    run.host.add(sent := Listener(topics.report("+")))
    assert run.run().round_trip_ms.max == 3000
    met = [t for t, _, report in sent.heard if report.ping and 5 <= t % 10 < 6 and t < 90]
    assert sum(r.ms.count(3000) for r in run.of(RoundTrips) if r.t < 95) == len(met) > 3


@pytest.mark.parametrize(
    ("header", "unit"), [("x,y,rtt_ms", 1), ("pos_x_mm;pos_y_mm;latency (ms)", 1000)]
)
def test_a_log_with_coordinates_is_replayed_by_place(tmp_path, header, unit):
    rows = [(x * unit, -4 * unit, 900 if 200 <= x < 300 else 20) for x in range(448, 0, -2)]
    separator = ";" if ";" in header else ","
    log = tmp_path / "survey.csv"
    log.write_text("\n".join([header, *(separator.join(map(str, row)) for row in rows)]))
    run = Run({"network.trace": str(log), "network.trace_by_place": True}, STRAIGHT)
    run.host.add(both := Listener(topics.report("+"), topics.report("+", relayed=True)))
    assert "by place" in run.run().network
    sent, slow_x = {}, []
    for t, _, report in both.heard:
        if t - sent.setdefault(report.seq, t) > 0.449:
            slow_x.append(14 * (report.at + 1) + report.front_mm / 1000 - 5)
    assert 199 <= min(slow_x) < 215
    assert 280 < max(slow_x) <= 301


def test_a_log_without_coordinates_cannot_be_replayed_by_place():
    with pytest.raises(InputError, match="trace_x_column"):
        Pinger(trace=str(HERE / "spike.csv"), trace_by_place=True)


def test_a_vehicle_in_a_dead_spot_is_no_breakdown_and_its_time_is_the_networks():
    source, short = str(HERE / "dead-spot.toml"), {"jobs.count": 8, "jobs.stall_s": 400}
    short |= {"faults.repair_s": 60, "faults.removal_s": 30}
    clear = Run(short | {"network.dead_spots": {}}, source).run()
    summary = Run(short, source).run()
    assert summary.fell_silent
    assert (summary.breakdowns, clear.reconnections) == (0, 0)
    assert min(summary.outages, summary.handovers, summary.reconnections) > 0
    # Each time it is unheard for 60 s, and then waits for the crew.
    assert summary.lost_to_network_s > 150 * sum(summary.fell_silent.values())
    assert summary.lost_to_traffic_s < 1.5 * clear.lost_to_traffic_s


def test_the_wait_behind_a_vehicle_with_no_radio_is_the_networks():
    # agv-2 starts in the other depot.
    jobs = [
        {"name": "a", "from": "second", "to": "far", "vehicle": "agv-3"},
        {"name": "b", "from": "near", "to": "third", "vehicle": "agv-1"},
    ]
    two = {"fleet.vehicles": 3, "jobs.list": jobs, "network.relay": True}
    two["layout.stations.second"] = {"zones": ["out.3"]}
    two["layout.stations.third"] = {"zones": ["out.26"]}
    clear = Run(two, STRAIGHT).run()
    cut = [{"vehicles": ["agv-3"], "packet_loss": 1, "from_s": 30, "until_s": 70}]
    summary = Run(two | {"network.rules": cut}, STRAIGHT).run()
    late_s = summary.makespan_s - clear.makespan_s
    assert late_s == pytest.approx(40, abs=6)
    assert summary.lost_to_network_s == pytest.approx(2 * late_s, rel=0.15)
    assert summary.lost_to_traffic_s == pytest.approx(clear.lost_to_traffic_s, abs=8)
    assert (summary.outages, summary.reconnections) == (1, 1)


def test_a_vehicle_that_was_killed_is_still_a_breakdown():
    run = Run({"network.relay": True}, STRAIGHT)
    run.step(30)
    run.restart("agv-1", 100)
    summary = run.run()
    assert (summary.breakdowns, summary.fell_silent) == (1, {"agv-1": 1})
    assert summary.lost_to_network_s < 1


def test_the_injector_says_what_has_been_injected():
    pinger = Pinger(relay=True)
    pinger.host.add(states := Listener(topics.NETWORK))
    pinger.host.publish(topics.INJECT, Inject(VERSION, "network", "", "wifi"))
    pinger.host.publish(topics.INJECT, Inject(VERSION, "network", "agv-1", "scenario"))
    pinger.host.run(0)
    assert [(s.all, s.vehicles) for _, _, s in states.heard] == [
        ("wifi", {}),
        ("wifi", {"agv-1": ""}),
    ]


def test_a_run_is_not_stranded_while_the_scenario_has_yet_to_give_the_radio_back():
    cut = [{"packet_loss": 1, "from_s": 30, "until_s": 400}]
    summary = Run({"network.rules": cut, "faults.recovery": "isolate"}, STRAIGHT).run()
    assert (summary.outcome, summary.breakdowns, summary.fell_silent) == ("done", 0, {"agv-1": 1})
