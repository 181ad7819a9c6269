"""The page of a recorded run lists the jobs, and says what is wrong and why."""

import base64
import csv
import io
import re

import pytest
from PIL import Image

import zonefleet
from helpers.browsing import until
from helpers.building import site_of
from helpers.watched_runs import MARKUP, record, records_of
from zonefleet._results.summary import read_summary
from zonefleet._viewer.server import serve_replay
from zonefleet_core.errors import InputError

# Every job goes to `packing`, which lies behind the door. The first vehicle breaks down in it.
TO_PACKING = {
    "fleet.vehicles": 4,
    "jobs.count": 12,
    "jobs.list": [
        {"name": f"p-{n}{MARKUP * (n == 2)}", "from": "dock-1", "to": "packing", "due_s": 200}
        for n in range(1, 13)
    ],
    "faults.recovery": "isolate",
    "faults.script": [{"place": "door-w"}],
    "operations": [
        {"at_s": 150, "do": "close", "target": "k2,k1"},
        {"at_s": 20, "do": "withdraw", "target": "agv-2", "for_s": 15},
    ],
}
TWO_FLOORS = """
fleet.vehicles = 1
jobs.count = 2
vehicle = { length_m = 1, width_m = 0.7 }
[graph]
two_way = [["a", "b", "up", "far"]]
stations = { down = "a", upstairs = "far" }
walls = [{ points = [[-2, -2], [14, -2], [14, 3]], level = "0" }]
floor_plans = [{ image = "plan.png", corner = [-2, 1], width_m = 8, level = "1" }]
[graph.nodes]
a = { at = [0, 0], level = "0" }
b = { at = [12, 0], level = "0" }
up = { at = [12, 0], level = "1" }
far = { at = [0, 0], level = "1" }
"""
BOXES = """(ids) => ids.map((id) => document.getElementById(id).getBoundingClientRect().toJSON())"""


@pytest.fixture(scope="module")
def door(tmp_path_factory):
    return record(tmp_path_factory.mktemp("door"), "warehouse", TO_PACKING)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound") / "run"
    zonefleet.run("warehouse", virtual=True, jobs=20, out=folder)
    return folder


def rows(tab, state):
    """The texts of the jobs that are listed, once the list has caught up with a filter."""
    with tab.page.expect_response("**/api/jobs?*"):
        tab.page.select_option("#job-state", state)
    tab.next_frame()
    return tab.page.locator("#job-rows li").all_inner_texts()


def test_a_wreck_in_the_door_is_named_with_all_that_it_holds_up(tab, watch, door):
    (broke,) = records_of(door, "breakdown")
    wreck, last = broke["vehicle"], records_of(door, "cut off")[-1]
    (packing,) = last["stations"]
    assert (packing["station"], packing["by"]) == ("packing", [wreck])  # Not the closure.
    watch(door, records_of(door, "end")[0]["t"] - 0.01)
    tab.expect("#troubles", f"{wreck} is broken down at ")
    loaded = {r["place"] for r in records_of(door, "moved", to="vehicle")} - {wreck}
    assert loaded and tab.text("#waiting") == f"{len(loaded)} / 4"
    troubles = tab.text("#troubles")
    assert f"holds up {len(loaded)} vehicle" in troubles
    assert f"{packing['count']} jobs cut off: no way leads to packing past the wreck" in troubles
    assert "k1,k2 is closed, and empty." in troubles
    assert tab.ask("name => page.map.taken.some(({ text }) => text === name)", wreck)

    tab.ask("name => page.select(name)", min(loaded))
    tab.expect("#state", "Cut off from packing")
    assert tab.text("#reason") == f"No way leads to packing, past the wreck of {wreck}."
    tab.page.click(f"#reason button:has-text('{wreck}')")
    tab.expect("#state", "Broken down")

    tab.seek(1e9)
    tab.expect("#notice", "no vehicle could reach")
    assert (tab.text("#mode"), tab.page.get_attribute("#mode", "class")) == (
        "Replay · stranded",
        "amiss",
    )


def test_jobs_are_listed_as_they_stood_and_their_names_stay_text(tab, watch, door):
    cut = records_of(door, "cut off")[-1]
    watch(door, max(cut["t"], 201))
    tab.page.click("#job-list-tab")
    tab.expect("#job-state", "all (12)")
    assert len(rows(tab, "cut off")) == cut["stations"][0]["count"]
    assert len(rows(tab, "late")) == 12
    tab.page.fill("#job-search", "<img")
    until(lambda: tab.page.locator("#job-rows li").count() == 1)
    assert f"p-2{MARKUP}" in tab.text("#job-rows")
    assert tab.page.locator("aside img, #job-rows li > button").count() == 0
    assert not tab.page.is_visible("#add-control")


def test_each_job_is_in_the_state_that_jobs_csv_gives_it(tab, watch, sound):
    with (sound / "jobs.csv").open(newline="") as file:
        jobs = list(csv.DictReader(file))
    t = float(jobs[5]["delivered_s"]) + 0.01
    watch(sound, t)
    tab.page.click("#job-list-tab")
    tab.expect("#job-state", "all (20)")

    def state(job):
        steps = {"delivered": "delivered_s", "on board": "picked_s", "assigned": "assigned_s"}
        return next((name for name, key in steps.items() if float(job[key]) <= t), "waiting")

    for wanted in "delivered", "on board":
        listed = {text.split()[0] for text in rows(tab, wanted)}
        assert listed == {job["job"] for job in jobs if state(job) == wanted} != set()
    tab.seek(1e9)
    tab.expect("#charts", f"{read_summary(sound).jobs_per_hour:.0f} jobs/h over the run")


def test_a_withdrawn_vehicle_is_marked_while_it_still_works(tab, watch, door):
    watch(door, 21)
    tab.expect("#rows button:has-text('agv-2')", "Withdrawn · ")
    assert tab.pixels("traffic", "purple") > 20


def test_a_removed_vehicle_shows_no_job(tab, watch, tmp_path):
    faults = {"recovery": "remove", "removal_s": 5, "script": [{"target": "agv-1", "at_s": 5}]}
    record(tmp_path, "warehouse", {"jobs.count": 8, "faults": faults})
    job = records_of(tmp_path, "order", vehicle="agv-1", action="pick")[0]["job"]
    watch(tmp_path, "4&vehicle=agv-1")
    tab.expect("#facts", f"Job\n{job}")
    tab.seek(records_of(tmp_path, "emergency", step="remove")[0]["t"] + 1)
    tab.expect("#state", "Removed")
    assert "Job\nnone" in tab.text("#facts")
    assert "Off the site for repair: agv-1" in tab.text("#troubles")


def test_a_lift_that_is_down_is_named_and_each_type_has_its_size(tab, watch, tmp_path):
    outage = {"target": "lift", "at_s": 1, "for_s": 200}
    record(tmp_path, "hospital", {"faults.script": [outage]}, step_s=600)
    watch(tmp_path, 150)
    tab.expect("#troubles", "lift is down.")
    tab.page.click("#troubles button:text-is('lift') >> nth=0")
    tab.expect("#state", "Down")
    lengths_m = tab.ask("[...page.source.scene.vehicles.values()].map((v) => [v.type, v.spec])")
    assert dict(lengths_m) == records_of(tmp_path, "begin")[0]["types"]
    tab.seek(210)
    until(lambda: not tab.page.is_visible("#troubles"))


def test_waits_are_told_by_the_names_on_the_map(tab, watch, sound):
    wait = next(w for w in records_of(sound, "wait", reason="planned") if ">" in w["zone"])
    watch(sound, wait["t"])
    tab.ask("name => page.select(name)", wait["vehicle"])
    tab.expect("#state", "Waiting for its turn")
    ends = re.search(r"pass the path between (\S+) and (\S+) first", tab.text("#reason")).groups()
    labels = tab.ask("[...page.map.taken, ...page.map.groundTaken].map(({ text }) => text)")
    assert set(ends) <= set(labels)
    assert ">" not in tab.text("#inspector")


def test_no_label_covers_a_vehicle_or_another_label(tab, watch, sound):
    wait = records_of(sound, "wait", reason="planned")[5]
    watch(sound, f"{wait['t']}&vehicle={wait['vehicle']}")
    covered = """() => {
        const { scene } = page.source;
        const spots = [...scene.vehicles.values()].map((vehicle) => vehicle.pose(scene.t));
        const inside = (box, [left, top]) =>
            box.left < left && left < box.right && box.top < top && top < box.bottom;
        const labels = page.map.taken.filter(({ text }) => text?.startsWith("agv"));
        const hides = (box) => spots.some((p) => inside(box, page.map.camera.toScreen(p.x, p.y)));
        return [labels.length, labels.filter(hides)];
    }"""
    count, hiding = tab.ask(covered)
    assert count >= 2 and hiding == []


def test_the_address_follows_the_page_and_opens_it_again(tab, watch, sound):
    watch(sound, "0:01:05.5&vehicle=agv-3")
    assert (tab.ask("page.source.t"), tab.text("#name")) == (65.5, "agv-3")
    assert not tab.page.is_visible("#notice")
    tab.page.click("#close")
    tab.page.click("#rows button:has-text('agv-5')")
    tab.seek(83.25)
    until(lambda: tab.ask("location.hash").endswith("&t=0:01:23.25&vehicle=agv-5"))
    tab.page.reload()
    tab.attach()
    tab.expect("#name", "agv-5")
    assert tab.ask("[page.source.t, page.source.playing]") == [83.25, False]


def test_a_link_that_is_not_understood_says_so(tab, watch, sound):
    watch(sound, "noon&vehicle=<b>x&zoom=3")
    tab.expect("#notice", "not wholly understood")
    for words in "“noon” is no time", "no vehicle “<b>x”", "“zoom” means nothing":
        assert words in tab.text("#notice")


def test_space_plays_whatever_was_clicked_and_a_mark_pauses(tab, watch, door):
    watch(door, 5)
    for clicked in "#zoom-in", "#job-list-tab", "#play":
        tab.page.click(clicked)
        before = tab.ask("[page.source.playing, page.map.camera.scale]")
        tab.page.keyboard.press("Space")
        assert tab.ask("[page.source.playing, page.map.camera.scale]") == [not before[0], before[1]]
    tab.ask("page.source.playing = true")
    tab.page.click("#marks button")
    assert not tab.ask("page.source.playing")


@pytest.mark.parametrize(("width", "height"), [(390, 700), (740, 360)])
def test_a_phone_shows_the_map_and_the_explanation_together(tab, watch, door, width, height):
    tab.page.set_viewport_size({"width": width, "height": height})
    watch(door, f"200&vehicle={records_of(door, 'breakdown')[0]['vehicle']}")
    tab.expect("#state", "Broken down")
    ids = ["map", "reason", "facts", "inspector", "play"]
    the_map, why, facts, panel, play = tab.ask(BOXES, ids)
    assert the_map["height"] > 200 and the_map["width"] > 300
    assert why["bottom"] <= min(panel["bottom"], facts["top"])
    for box in the_map, why, play:
        assert min(box["left"], box["top"]) >= 0
        assert box["right"] <= width and box["bottom"] <= height


def test_a_large_site_names_its_stations_and_finds_any_place(tab, watch, tmp_path):
    nodes = {f"n{n}": [12 * n, 40 * (n % 2)] for n in range(150)}
    graph = {"nodes": nodes, "two_way": [list(nodes)], "waiting": "nodes"}
    graph["stations"] = {"Gate A": "n0", f"Gate {MARKUP}": "n75", "Baggage": "n149"}
    source = "fleet.vehicles = 1\njobs.count = 1\nvehicle = { length_m = 1, width_m = 0.6 }\n"
    watch(record(tmp_path, source, {"graph": graph}, step_s=600), 1)
    assert tab.ask("page.map.camera.scale") < 0.6  # A vehicle is less than a pixel long.
    assert set(graph["stations"]) <= set(tab.ask("page.map.groundTaken.map(({ text }) => text)"))
    assert tab.pixels("traffic", "sky") > 25
    tab.page.fill("#search", "n101")
    tab.page.click("#rows button:has-text('node')")
    assert tab.ask("[page.map.camera.x, page.map.camera.y]") == nodes["n101"]
    tab.page.fill("#search", "<img")
    tab.expect("#rows", f"Gate {MARKUP}")
    assert tab.page.locator("aside img").count() == 0


def picture(colour="#ff0000", size=(40, 20)):
    Image.new("RGB", size, colour).save(content := io.BytesIO(), "PNG")
    return content.getvalue()


def test_walls_and_a_floor_plan_are_drawn_on_the_level_that_is_picked(tab, watch, tmp_path):
    (tmp_path / "plant.toml").write_text(TWO_FLOORS)
    (tmp_path / "plan.png").write_bytes(picture())
    zonefleet.run(tmp_path / "plant.toml", virtual=True, out=tmp_path / "run")
    (tmp_path / "plan.png").unlink()  # The run's folder is complete without it.
    assert (
        site_of(str(tmp_path / "run" / "scenario.toml")).scenario.graph.floor_plans[0].height_m == 4
    )
    red_at = """([x, y]) => {
        const { shift_m } = page.source.ground.levels[1];
        const [left, top] = page.map.camera.toScreen(x + shift_m, y);
        const source = document.getElementById("ground");
        const context = new OffscreenCanvas(source.width, source.height).getContext("2d");
        context.drawImage(source, 0, 0);
        const [red, green] = context.getImageData(left, top, 1, 1).data;
        return red > 250 && green === 0;
    }"""
    watch(tmp_path / "run", "0&level=1")
    until(lambda: tab.ask(red_at, [5.5, 4.5]))
    assert not tab.ask(red_at, [6.5, 4.5]) and not tab.pixels("ground", "wall")
    tab.page.select_option("#level", "0")
    until(lambda: tab.pixels("ground", "wall") > 500)
    until(lambda: tab.ask("location.hash").endswith("&level=0"))


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"image": "none.png"}, "none.png: No such file"),
        ({"data": base64.b64encode(b"<svg/>").decode()}, "not a whole PNG or JPEG"),
        ({"data": base64.b64encode(picture()[:60]).decode()}, "not a whole PNG or JPEG"),
        ({}, "give either image"),
        ({"image": "none.png", "level": "7"}, "there is no level '7'"),
        ({"image": "none.png", "level": ""}, "say which level"),
    ],
)
def test_a_floor_plan_that_cannot_be_drawn_is_refused(plan, message):
    plans = [{"corner": [0, 0], "width_m": 8, "level": "1", **plan}]
    with pytest.raises(InputError, match=message):
        site_of(TWO_FLOORS, {"graph.floor_plans": plans})


def test_the_list_of_jobs_needs_the_token(tab, sound):
    with serve_replay(sound) as url:
        answer = tab.page.request.get(f"{url.partition('#')[0]}api/jobs")
    assert answer.status == 403
