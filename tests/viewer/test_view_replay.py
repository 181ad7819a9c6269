import math

import msgspec
import pytest

from helpers.browsing import until
from helpers.building import site_of
from helpers.watched_runs import EAST, MARKUP, RING, record, records_of
from zonefleet._viewer import replay
from zonefleet._viewer.server import serve_replay
from zonefleet_coordinator import records
from zonefleet_coordinator.traffic.zones.isolation import isolate
from zonefleet_core.site.geometry import body

SCENE = """() => {
    const { vehicles, t, jobsDone, layout, suspended, machines } = page.source.scene;
    const states = [...vehicles].map(([name, v]) => {
        const { x, y } = v.pose(t) ?? { x: 0, y: 0 };
        const loads = page.source.scene.loads("vehicle", name);
        return [name, { place: [x, y], rest: [v.holds, v.next, v.order, v.wait, v.broken, loads] }];
    });
    const rest = [jobsDone, layout.reversed, suspended, Object.fromEntries(machines)];
    return { vehicles: Object.fromEntries(states), rest };
}"""


def true_poses(simulation):
    """The middle of each body that is on lanes alone, by the vehicles' own odometers."""
    site, poses = simulation.site, {}
    for name in site.scenario.fleet.names:
        vehicle = simulation.host.agents[name]
        zones = [leg.zone for leg in vehicle.legs]
        if zones and set(zones).isdisjoint(site.map.depots):
            front_m = vehicle.whereabouts(simulation.host.now)[0] / 1000
            corners = body(site.geometry.way(zones), front_m, site.scenario.vehicle)
            poses[name] = [sum(values) / 4 for values in zip(*corners, strict=True)]
    return poses


@pytest.mark.parametrize(
    ("source", "overrides", "within_m"),
    [
        ("demo", {"jobs.count": 8}, 0.05),
        (RING, {"jobs.count": 8, "faults.script": [], "layout.lanes.out-x.speed_m_s": 2}, 0.05),
        # A round trip of 0.1 s at 6 m/s.
        ("demo", {"jobs.count": 8, "network.preset": 50}, 0.65),
    ],
    ids=["terminal", "slow lane", "delay"],
)
def test_vehicles_are_drawn_where_they_were(tab, watch, tmp_path, source, overrides, within_m):
    truth = {}
    record(tmp_path, source, overrides, lambda s: truth.update({s.host.now: true_poses(s)}), 17.3)
    watch(tmp_path)
    misses_m = []
    for t, poses in list(truth.items())[:20]:
        tab.seek(t)
        drawn = tab.poses()
        misses_m += [math.dist(drawn[name], pose) for name, pose in poses.items()]
    assert len(misses_m) > 40
    assert max(misses_m) < within_m


@pytest.mark.parametrize(
    "source", [RING, pytest.param("demo", marks=pytest.mark.long)], ids=["ring", "terminal"]
)
def test_a_jump_shows_what_playing_shows(tab, watch, tmp_path, monkeypatch, source):
    record(tmp_path, source, {"jobs.count": 16, "faults.breakdowns": 2})
    first = records_of(tmp_path, "breakdown")[0]["t"]
    moments = [first + 83.4 * n for n in range(5)]
    monkeypatch.setattr(replay, "_LEAST_RECORDS", 10**9)
    watch(tmp_path)
    played = [tab.seek(t) or tab.ask(SCENE) for t in moments]
    monkeypatch.setattr(replay, "_LEAST_RECORDS", 1)
    watch(tmp_path)
    assert tab.ask("page.source.timeline.starts_s.length") > 10
    for t, expected in reversed(list(zip(moments, played, strict=True))):
        tab.seek(t)
        found = tab.ask(SCENE)
        assert found["rest"] == expected["rest"]
        for name, state in expected["vehicles"].items():
            assert found["vehicles"][name]["rest"] == state["rest"]
            assert math.dist(found["vehicles"][name]["place"], state["place"]) < 0.05


def test_the_controls(tab, watch, ring):
    watch(ring, None)
    before = until(tab.poses)
    until(lambda: any(tab.poses().get(name, pose) != pose for name, pose in before.items()))
    tab.page.click("#play")
    tab.expect("#play", "Play")
    t = tab.ask("page.source.t")
    tab.next_frame()
    assert tab.ask("page.source.t") == t
    tab.page.keyboard.press("ArrowRight")
    assert tab.ask("page.source.t") == t + 5

    end_s = records_of(ring, "end")[0]["t"]
    tab.page.click("#scrubber")
    until(lambda: abs(tab.ask("page.source.scene.t") / end_s - 0.5) < 0.01)
    tab.page.select_option("#speed", "500")
    tab.page.click("#play")
    tab.expect("#jobs", "60 / 60")
    tab.expect("#play", "Play")


def test_pan_and_zoom(tab, watch, ring):
    watch(ring, 60)
    under_pointer = "page.map.camera.toSite(300, 200)"
    fitted, scale = tab.ask(under_pointer), tab.ask("page.map.camera.scale")
    tab.page.hover("#traffic", position={"x": 300, "y": 200})
    tab.page.mouse.wheel(0, -400)
    until(lambda: tab.ask("page.map.camera.scale") > 2 * scale)
    assert tab.ask(under_pointer) == pytest.approx(fitted, abs=0.5)
    tab.page.mouse.down()
    tab.page.mouse.move(500, 300, steps=2)
    tab.page.mouse.up()
    assert tab.ask(under_pointer)[0] < fitted[0] - 5
    tab.page.click("#fit")
    assert tab.ask(under_pointer) == pytest.approx(fitted)


@pytest.mark.parametrize(
    ("reason", "words"),
    [("zone", "is held by"), ("turn", "crosses that of"), ("cycle", "would close a circle")],
)
def test_a_click_explains_a_wait(tab, watch, ring, reason, words):
    waits = records_of(ring, "wait", reason=reason)
    watch(ring)
    wait = next(w for w in waits if tab.seek(w["t"]) or w["vehicle"] in tab.poses())
    assert tab.pixels("traffic", "orange") == 0
    tab.click_vehicle(wait["vehicle"])
    tab.expect("#reason", words)
    assert tab.text("#name") == wait["vehicle"]
    assert wait["zone"] in tab.text("#reason")
    assert tab.page.locator("#reason button").all_inner_texts() == wait["vehicles"]
    assert wait["zone"] in tab.text("#messages")
    assert tab.pixels("traffic", "orange") > 100
    assert tab.pixels("traffic", "green") > 20
    tab.page.click("#reason button")
    tab.expect("#name", wait["vehicles"][0])


def test_a_vehicles_steps_are_spelt_out(tab, watch, ring):
    arrival = records_of(ring, "ARR")[0]
    watch(ring)
    tab.seek(arrival["t"] + 0.1)
    tab.click_vehicle(arrival["vehicle"])
    tab.expect("#messages", "LEA")
    assert "LEA (leave)" in tab.text("#messages")
    assert "ARR (arrive)" in tab.text("#messages")


def test_a_mark_leads_to_the_wreck_and_its_reversed_lanes(tab, watch, ring):
    (breakdown,) = records_of(ring, "breakdown")
    watch(ring)
    assert tab.pixels("ground", "purple") == tab.pixels("traffic", "vermilion") == 0
    tab.page.click("#marks button")
    tab.expect("#state", "Broken down")
    assert tab.text("#name") == breakdown["vehicle"]
    assert not tab.page.is_visible("#break")
    tab.seek(records_of(ring, "emergency", step="reverse")[0]["t"])
    assert tab.pixels("ground", "purple") > 100
    assert tab.pixels("traffic", "vermilion") > 100
    tab.seek(records_of(ring, "emergency", step="restore")[0]["t"])
    assert tab.pixels("ground", "purple") == 0


def test_a_split_zone_shows(tab, watch, ring, tmp_path):
    site = site_of(RING)
    layout, splits = isolate(site.layout, [], (f"{EAST}.1",), site.geometry.can_split)
    change = records.layout_record(1.0, layout, splits)
    change.shapes = records.shapes(layout, site.geometry.altered(layout, splits), site)
    opening = (ring / "events.jsonl").read_bytes().splitlines(True)[:2]
    (tmp_path / "events.jsonl").write_bytes(b"".join([*opening, msgspec.json.encode(change)]))
    watch(tmp_path)
    assert tab.pixels("ground", "blue") == 0
    tab.seek(1)
    assert tab.pixels("ground", "blue") > 100


def test_names_stay_text(tab, watch, ring):
    order = records_of(ring, "order", station=f"A{MARKUP}")[0]
    watch(ring, order["t"])
    tab.page.fill("#search", order["vehicle"])
    until(lambda: tab.page.locator("#rows button").count() == 1)
    tab.page.click("#rows button")
    tab.expect("#facts", f"at A{MARKUP}")
    assert tab.text("#scenario") == "</title><script>alert(1)</script>"
    assert tab.page.locator("body script, aside img").count() == 0


@pytest.mark.parametrize(
    ("tail", "notice"),
    [(b'{"kind":"GOA","t":9', "cut short here"), (b"\0\0\0\n", "events.jsonl, line 501")],
)
def test_a_run_that_was_cut_short_opens(tab, watch, ring, tmp_path, tail, notice):
    lines = (ring / "events.jsonl").read_bytes().splitlines(True)
    (tmp_path / "events.jsonl").write_bytes(b"".join([*lines[:500], tail]))
    watch(tmp_path, 10**6)
    tab.expect("#notice", notice)
    assert tab.ask("page.source.t") == records_of(ring)[499]["t"]
    assert tab.poses()


def test_without_the_token_the_page_says_what_to_do(tab, ring):
    with serve_replay(ring) as url:
        tab.open(url.partition("#")[0])
        tab.expect("#notice", "with its token")
    assert len(tab.errors) == 1
    assert "403" in tab.errors.pop()
