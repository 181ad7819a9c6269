"""What a network does to a fleet, in cases where the answer is known."""

from itertools import pairwise
from statistics import fmean, median

import pytest
from msgspec.structs import replace

from helpers.fault_runs import STRAIGHT, Listener, Run
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Arr, Goa, Lea, Moved

LIMIT_MS = (2 * 14 - 10 - 7.2) / 6 * 1000
"""(2Z − L − B) / v"""


def lone(round_trip_ms, **overrides):
    run = Run({"network.preset": round_trip_ms / 2, **overrides}, STRAIGHT)
    return run, run.run()


def cruising_m_s(run):
    """The mean speed over 30 zones in the middle of the straight."""
    passed = {arr.holds[0]: arr.t for arr in run.of(Arr)}
    return 30 * 14 / (passed["out.40"] - passed["out.10"])


@pytest.mark.parametrize("ask", ["early", "late"])
@pytest.mark.parametrize("round_trip_ms", [0, 900, LIMIT_MS - 10, LIMIT_MS])
def test_a_lone_vehicle_holds_full_speed_up_to_the_predicted_round_trip(ask, round_trip_ms):
    run, _ = lone(round_trip_ms, **{"traffic.ask": ask})
    assert cruising_m_s(run) == pytest.approx(6, abs=0.0002)  # Times are whole ms.


@pytest.mark.parametrize("ask", ["early", "late"])
@pytest.mark.parametrize("round_trip_ms", [LIMIT_MS + 20, 2500])
def test_and_not_beyond(ask, round_trip_ms):
    run, _ = lone(round_trip_ms, **{"traffic.ask": ask})
    assert cruising_m_s(run) < 5.999


def crossing_gaps_s(token):
    """Between one crossing and the next, on a busy plant with a round trip of 2 s."""
    overrides = {"network.preset": 1000, "traffic.token": token}
    run = Run(overrides, "[grid]\n[fleet]\nvehicles = 30\n")
    run.until(600)
    claims = [claim for claim in run.of(Lea, Goa) if claim.holds[-2] in run.site.map.at_crossing]
    return [later.t - earlier.t for earlier, later in pairwise(claims) if earlier.t > 200]


def test_a_held_token_tops_out_at_one_crossing_per_round_trip():
    held = crossing_gaps_s("held")
    assert [min(held), median(held)] == pytest.approx([2, 2], abs=0.002)
    assert fmean(crossing_gaps_s("central")) < 2


def test_a_constant_delay_is_every_percentile():
    _, summary = lone(200)
    trips = summary.round_trip_ms
    assert trips.count > summary.claims, "arrivals and heartbeats are answered too"
    assert [trips.mean, trips.p50, trips.p99, trips.max] == pytest.approx([200] * 4, abs=1)
    assert (summary.resends, summary.token_wait_ms.count, summary.lost_to_traffic_s) == (0, 0, 0)


def test_percentiles_of_a_uniform_round_trip():
    rules = [{"direction": "up", "delay_ms": [0, 400]}]
    trips = Run({"network.rules": rules}).run().round_trip_ms
    assert [trips.mean, trips.p50, trips.p90, trips.p99] == pytest.approx(
        [200, 200, 360, 396], abs=15
    )


def test_a_lone_vehicle_waits_one_round_trip_for_a_held_token():
    _, summary = lone(200, **{"traffic.token": "held"})
    assert (summary.token_wait_ms.count, summary.token_wait_ms.max) == (1, 200)


def test_resends_in_a_partition():
    # Waits of 0.5, 1, 2, 4, 4 and 4 s: the sixth resend is the first to get through.
    run, _ = lone(0)
    asked = next(claim.t for claim in run.of(Lea, Goa) if claim.holds[-1] == "out.20")
    rules = [{"preset": "partition", "from_s": asked - 0.1, "until_s": asked + 13}]
    _, summary = lone(0, **{"network.rules": rules})
    assert summary.resends == 6


@pytest.mark.parametrize(
    "network",
    [
        {"network.preset": 300},
        {"network.preset": 1100},
        {"network.preset": 3000},
        {"network.rules": [{"preset": "partition", "from_s": 40, "until_s": 70}]},
    ],
)
def test_all_that_a_lone_vehicle_loses_is_lost_to_the_network(network):
    (_, ideal), (_, summary) = lone(0), lone(0, **network)
    # Joining takes a round trip and the last report half of one, and neither holds it up.
    unmetered_s = 3 * network.get("network.preset", 0) / 1000
    later_s = summary.makespan_s - ideal.makespan_s - unmetered_s
    # The meter supposes a return to full speed, which a stop can cut short.
    assert summary.lost_to_network_s == pytest.approx(later_s, abs=0.05, rel=0.005)
    assert summary.lost_to_traffic_s == 0


def test_on_an_ideal_network_all_that_is_lost_is_lost_to_traffic():
    summary = Run({}).run()
    assert summary.lost_to_traffic_s > 0
    assert (summary.lost_to_network_s, summary.round_trip_ms.max, summary.resends) == (0, 0, 0)


@pytest.mark.parametrize("token", ["central", "held"])
@pytest.mark.parametrize("preset", ["ideal", "5g", "lte", "wifi", "bad-wifi", "hostile"])
def test_the_demo_finishes_under_every_preset(preset, token):
    overrides = {"network.preset": preset, "network.relay": True, "traffic.token": token}
    assert Run(overrides).run().ok


SPURS = """
[vehicle]
length_m = 2
width_m = 1
speed_m_s = 1.5
accel_m_s2 = 0.5
brake_m_s2 = 0.5
handling_s = 10
[fleet]
vehicles = 1
[jobs]
list = [
    { name = "1", from = "a", to = "b" },
    { name = "2", from = "c", to = "a" },
    { name = "3", from = "b", to = "c" },
]
[graph]
nodes = { P = [0, 0], x = [20, 0], y = [40, 0], z = [60, 0], a = [20, 8], b = [40, 8], c = [60, 8] }
two_way = [["P", "x", "y", "z"], ["x", "a"], ["y", "b"], ["z", "c"]]
stations = { a = "a", b = "b", c = "c" }
parking = ["P"]
"""


@pytest.mark.parametrize("offered", [True, False])
def test_backing_out_of_a_stop_costs_no_round_trip_if_the_client_offers(offered, monkeypatch):
    class Client(Vehicle):
        reverses_in_dwell = offered

    monkeypatch.setattr("zonefleet._run.roster.Vehicle", Client)
    took_s = []
    for delay_ms in (0, 500):
        run = Run({"network.preset": delay_ms}, SPURS)
        summary = run.run()
        assert summary.ok
        took_s.append(summary.makespan_s - run.of(Moved)[0].t)
    # It backs out three times. Twice it picks where it has dropped, and must wait for that order.
    assert took_s[1] - took_s[0] == pytest.approx(2 if offered else 5, abs=0.05)


def test_a_halt_that_ends_before_it_is_obeyed_does_not_pull_a_vehicle_back_to_its_stop():
    run = Run({"network.preset": 500}, SPURS)
    vehicle = run.host.agents["agv-1"]
    while not vehicle.finishing:
        run.step(0.1)
    # The answer that reverses it and grants the way out comes late, and with a halt.
    run.host.add(answers := Listener(topics.authority("+", relayed=True)))
    run.step(0.6)
    run.host.remove("network")
    run.step(5)
    answer = answers.heard[-1][2]
    run.host.publish(topics.authority("agv-1"), replace(answer, halt=1))
    run.step(2)
    before_mm = vehicle.motion.state(run.host.now)[0]
    run.host.publish(topics.authority("agv-1"), replace(answer, seq=answer.seq + 1))
    run.step(0.1)
    assert vehicle.motion.state(run.host.now)[0] > before_mm > answer.placement.front_mm
