"""Crowded random layouts, with random routes and breakdowns, under the production rules."""

from itertools import combinations, pairwise

from hypothesis import given, seed, settings
from hypothesis import strategies as st

from helpers.exhaustive import layout_of
from zonefleet._results.tally import Tally
from zonefleet_coordinator.records import layout_record
from zonefleet_coordinator.traffic.zones.isolation import Obstacle
from zonefleet_coordinator.traffic.zones.reseating import Reseating, Standing
from zonefleet_core.protocol.events import Arr, Goa, Lea, Set
from zonefleet_core.site.lanes.assumptions import violations
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.traffic import Traffic

SETTINGS = settings(max_examples=60, deadline=None, database=None)


@st.composite
def layouts(draw):
    crossings = "WXYZ"[: draw(st.integers(1, 4))]
    place = st.sampled_from(crossings)
    roads = [
        *pairwise(crossings + crossings[0]),
        *draw(st.lists(st.tuples(place, place), max_size=4)),
    ]
    lanes = {f"r{n}_": (*road, draw(st.integers(2, 3))) for n, road in enumerate(roads)}
    for n in range(draw(st.integers(1, 3))):
        lanes[f"out{n}_"] = "D", draw(place), draw(st.integers(1, 2))
        lanes[f"home{n}_"] = draw(place), "D", draw(st.integers(1, 2))
    full = layout_of(lanes)
    random = draw(st.randoms(use_true_random=True))
    conflicts = [pair for pair in full.conflicts() if random.random() < 0.5]
    layout = Layout(full.depots, full.lanes.values(), full.turns, conflicts)
    assert not any(violation.fatal for violation in violations(layout))
    return layout


def wander(traffic, tally, random, steps):
    """Random allowed events, with the checker watching. Claims come first, to crowd the lanes."""
    layout = traffic.layout

    def choose(zone):
        ahead = layout.neighbours[zone]
        staying = [z for z in ahead if layout.lane_of.get(z) and layout.lane_of[z].end != "D"]
        return random.choice(staying if staying and random.random() < 0.9 else ahead)

    for _ in range(steps):
        events = []
        for vehicle, holds in traffic.holds.items():
            if len(holds) > 1:
                events.append((vehicle, None))
            if len(holds) < traffic.most_held and layout.neighbours[holds[-1]]:
                zone = traffic.next[vehicle] or choose(holds[-1])
                events += [(vehicle, zone)] * 3 * (traffic.refusal(vehicle, zone) is None)
        out = {vehicle for vehicle, holds in traffic.holds.items() if holds != ("D",)}
        assert not out or out & {vehicle for vehicle, _ in events}, "deadlock"
        if not events:
            return
        vehicle, zone = random.choice(events)
        if zone is None:
            last = traffic.holds[vehicle][-1]
            traffic.arrive(vehicle, None if last == "D" else choose(last))
            tally.add([Arr(0, vehicle, traffic.holds[vehicle], traffic.next[vehicle])])
        else:
            traffic.claim(vehicle, zone)
            kind = Lea if len(traffic.holds[vehicle]) == 2 else Goa
            tally.add([kind(0, vehicle, traffic.holds[vehicle], None)])
        assert not tally.problems


def watching(traffic):
    tally = Tally()
    tally.add([layout_record(0, traffic.layout)])
    tally.add([Set(0, name, holds, traffic.next[name]) for name, holds in traffic.holds.items()])
    return tally


def crowd(layout, go_ahead=True):
    traffic = Traffic(layout, go_ahead)
    for n in range(len(layout.lane_of)):
        traffic.place(f"v{n}", ("D",))
    return traffic


@seed(1)
@SETTINGS
@given(layouts(), st.booleans(), st.randoms(use_true_random=True))
def test_no_collision_and_no_deadlock(layout, go_ahead, random):
    traffic = crowd(layout, go_ahead)
    tally = watching(traffic)
    wander(traffic, tally, random, 250)
    assert tally.summary(1, 0).claims > 50
    for one, other in combinations(traffic.holds.values(), 2):
        assert set(one) & set(other) <= {"D"}


@seed(2)
@SETTINGS
@given(layouts(), st.randoms(use_true_random=True))
def test_nor_after_wrecks_and_repairs_in_any_order(drawn, random):
    traffic, splits, wrecks, idle = crowd(drawn), (), {}, {}
    for _ in range(5):
        wander(traffic, watching(traffic), random, 50)
        layout = traffic.layout

        def standing(holds, layout=layout):
            lane = layout.lane_of.get(holds[-1])
            return Standing(holds[-1:], None, bool(lane and lane.reversed))

        vehicles = idle | {name: standing(holds) for name, holds in traffic.holds.items()}
        out = [name for name, holds in traffic.holds.items() if holds != ("D",)]
        if wrecks and (not out or random.random() < 0.4):
            name = random.choice(list(wrecks))
            vehicles[name] = wrecks.pop(name)[1]
        elif out:
            name = random.choice(out)
            holds = traffic.holds[name][:2]
            turns = tuple(turn for turn in pairwise(holds) if turn in layout.turns)
            wrecks[name] = Obstacle(holds, turns), standing(holds)
            del vehicles[name]
        obstacles = [obstacle for obstacle, _ in wrecks.values()]
        plan = Reseating(drawn, layout, splits, lambda _zone: True).change(vehicles, obstacles)
        traffic, splits = plan.traffic, plan.splits
        idle = {n: Standing((z,), None, vehicles[n].against) for n, z in plan.trapped.items()}
        assert not any(violation.fatal for violation in violations(traffic.layout))
        zones = [*plan.trapped.values(), *traffic.holder, *(z for o in obstacles for z in o.zones)]
        assert len([z for z in zones if z != "D"]) == len(set(zones) - {"D"})
