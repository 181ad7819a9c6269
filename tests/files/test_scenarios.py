"""Loading scenarios, writing them back, and the words for what is wrong with them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.building import site_of, with_overrides
from zonefleet._inputs.scenario_text import dump_scenario
from zonefleet._inputs.scenarios import built_in_names, load_scenario, load_site, parse_assignments
from zonefleet._inputs.toml import convert, parse_toml
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.layout_spec import LaneSpec, LayoutSpec
from zonefleet_core.scenario.spec import JobSpec, Scenario, Transport

FORMAT_1 = Path(__file__).parent / "format-1"
JOB = '{ name = "a", from = "st-1", to = "st-2" }'
RING = """
[layout]
depots = { D = [0, 0] }
crossings = { X = [200, 0] }
stations = { a = { zones = ["out.1"] }, b = { zones = ["back.1"] } }
[layout.lanes]
out = { from = "D", to = "X" }
back = { from = "X", to = "D" }
"""


def read_back(scenario):
    return convert(parse_toml(dump_scenario(scenario), "dump"), Scenario, "dump")


def refusal(*arguments):
    with pytest.raises(InputError) as caught:
        load_site(*arguments)
    return str(caught.value)


def test_a_format_1_plant_still_opens():
    site = load_site(FORMAT_1 / "plant.toml")
    scenario = site.scenario
    assert (scenario.name, scenario.seed, scenario.jobs.total) == ("Gießerei", 7, 4)
    assert scenario.jobs.list[2] == Transport("rush", "Tor", "Süd", 1200.25)
    assert scenario.network.trace_samples == ((0, 21.5), (0.5, -1), (1, 1250.75), (2, 18))
    assert site.map.lanes["back"].zones == ("first", "second")
    assert [station.service_s for station in site.stations.values()] == [12.5, 8, 8]


def test_a_format_1_terminal_still_opens():
    scenario = load_site(FORMAT_1 / "terminal.toml").scenario
    assert scenario.name == "terminal"
    assert scenario.fleet.names == ("agv-1", "agv-2", "bench")
    assert scenario.crane.cycle_s == ((40, 60, 3), (60, 90.5, 1))


@pytest.mark.parametrize("source", [*built_in_names(), *sorted(FORMAT_1.glob("*.toml"))], ids=str)
def test_a_dump_reads_back_the_same_and_needs_no_other_file(source):
    scenario = load_scenario(source)
    assert read_back(scenario) == scenario
    assert ".csv" not in dump_scenario(scenario)


def test_a_dump_keeps_a_lane_on_one_line():
    lines = dump_scenario(load_scenario(FORMAT_1 / "plant.toml")).splitlines()
    assert 'ab = { from = "A", to = "B", zones = 3 }' in lines
    assert "park = [0, 0]" in lines
    assert max(map(len, lines)) <= 100


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.text(), st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 2), max_size=12))
def test_any_name_and_number_survives_a_dump(name, points):
    layout = LayoutSpec({name: (0.0, 0.0)}, {name: LaneSpec(name, name, tuple(points))})
    jobs = JobSpec(list=(Transport(name, name, name),))
    scenario = Scenario(name=name, layout=layout, jobs=jobs)
    assert read_back(scenario) == scenario


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[terminal]\ncrains = 2", "terminal.crains: unknown key; did you mean 'cranes'?"),
        ("[termnal]", "termnal: unknown key; did you mean 'terminal'?"),
        ("vehicles = 3\n[grid]", "vehicles: unknown key; did you mean 'fleet.vehicles'?"),
        ("[vehicle]\nspeed = 3", "vehicle.speed: unknown key; did you mean 'speed_m_s'?"),
        ("[fleet]\nxyz = 3", "fleet.xyz: unknown key; choose from vehicles, external, open"),
        ("[fleet]\nvehicles = 0", "fleet.vehicles: must be a whole number from 1 up to 10,000"),
        ("[fleet]\nvehicles = 2.5", "fleet.vehicles: must be a whole number"),
        ("[fleet]\nvehicles = true", "fleet.vehicles: must be a whole number"),
        ("[fleet]\nvehicles = '3'", "not '3'; leave out the quotes"),
        ("[fleet]\nopen = 1", "fleet.open: must be true or false, not 1"),
        ("[fleet]\nexternal = ['a/b']", "fleet.external[0]: must be a name of up to 63 letters"),
        ("[grid]\n[fleet]\nexternal = ['network']", "fleet.external: 'network' cannot name"),
        ("speed = nan", "speed: must be a number from 0.001 up to 10,000, not nan"),
        ("speed = 1" + "0" * 400, "speed: must be a number from 0.001 up to 10,000"),
        ("[traffic]\ntoken = 'hold'", "'central' or 'held', not 'hold'; did you mean 'held'?"),
        ("[[grid]]", "grid: must be a table, not a list of 1"),
        ("format = 2\nnovelty = 1", "format: 2 is newer than this zonefleet"),
        ("", "give exactly one of the tables"),
        ("[grid]\n[terminal]", "give exactly one of the tables"),
        ("seed = 1\nSeed = 2", "seed: given twice"),
        ("seed = 1\nseed = 2\n", "line 2: A key is given twice in 'seed = 2'"),
        ("[jobs]\ndispatch = nearest", "put text in quotes"),
        ("[jobs]\ncount = 2,000", "write the number with no comma"),
        ("[jobs]\ndispatch = “nearest”", "use straight quotes"),
        ('[jobs]\nfile = "C:\\data\\jobs.csv"', "in single quotes"),
        ("[network]\ndelay_ms = 10,50", "not '10,50'; write 10.50 or [10, 50]"),
        ("My plant\n[grid]", "start a title with #"),
        ("<model/>", "`zonefleet import`"),
        ("[crane]\ncycle_s = [[1, 2]]", "crane.cycle_s[0]: must be a list of 3 values"),
        ("[terminal]\n[crane]\ncycle_s = [[9, 2, 1]]", "crane.cycle_s[0]: 9 is above 2"),
        ("[grid]\n[traffic]\nheartbeat_s = 30", "traffic.silence_s: 60 must be at least 3 times"),
        ("[grid]\n[traffic]\nzone_m = 5", "traffic.zone_m: 5 m does not hold a vehicle"),
        ("[grid]\n[crane]\nlift = 'tandem'", "crane: applies only to a terminal"),
        ("[grid]\n[jobs]\ndirection = 'load'", "jobs.direction: applies only to a terminal"),
        ("[grid]\n[jobs]\ndispatch = 'nearst'", "jobs.dispatch: 'nearst' is none of matching"),
        ("[grid]\n[jobs]\ndispatch = 'math:sin'", "jobs.dispatch: 'math:sin' is no subclass"),
        ("[grid]\n[routing]\npolicy = 'absent_module:f'", "routing.policy: cannot load"),
        (f"[terminal]\n[jobs]\nlist = [{JOB}]", "jobs.list: only a plant"),
        (f"[grid]\n[jobs]\nlist = [{JOB}, {JOB}]", "jobs.list[1].name: an earlier job"),
        (f"[grid]\n[jobs]\ncount = 2\nlist = [{JOB}]", "jobs.count: 2 is more than the 1 jobs"),
        (f"[grid]\n[jobs]\nlist = [{JOB.replace('st-2', 'st2')}]", "did you mean 'st-2'?"),
        (f"[grid]\n[jobs]\nfile = 'a.csv'\nlist = [{JOB}]", "jobs.file: give either"),
        ("[grid]\n[jobs]\nlist = [{ name = 'a', to = 'b' }]", "jobs.list[0].from: missing"),
        ("[grid]\n[jobs]\nfile = 'absent.csv'", "absent.csv: No such file"),
        ("[grid]\n[network]\npreset = 'wify'", "network"),
        ("[grid]\n[faults]\nscript = [{ target = 'agv-99', at_s = 1 }]", "faults.script[0].target"),
        ("[grid]\ndepots = 19", "grid.depots: a grid of 6 by 6 has room for 18"),
        ("[grid]\nstations = 121", "grid.stations: a grid of 6 by 6 has room for 120"),
        (RING + "spur = { from = 'X', to = 'Y', points = [[0, 50], [99, 50]] }", "A2: lane 'spur'"),
        (RING + "spur = { to = 'X', zones = 0 }", "layout.lanes.spur.zones: must be a whole"),
    ],
    ids=lambda value: value[-40:],
)
def test_bad_input_is_named_by_file_and_key(tmp_path, text, expected):
    path = tmp_path / "bad.toml"
    path.write_text(text, encoding="utf-8")
    message = refusal(path)
    assert message.startswith(f"{path}: ")
    assert expected in message


def test_an_unknown_name_gets_a_suggestion():
    assert refusal("grid1000").endswith("did you mean 'grid-1000'?")


def test_a_folder_does_not_hide_a_built_in_but_a_file_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("demo").mkdir()
    Path("grid-1000").write_text("seed = 99\n[grid]")
    assert load_scenario("demo").terminal is not None
    assert load_scenario("grid-1000").seed == 99


def test_set_takes_toml_or_else_text():
    given = ["a.b = 1", "c=[1, 2]", "d=my:rule", "e=false", "f=2,5", "g=x=y", "h=1\nseed=2"]
    assert list(parse_assignments(given).values()) == [
        *(1, [1, 2], "my:rule", False, "2,5", "x=y", "1\nseed=2")
    ]
    with pytest.raises(InputError, match="--set: 'seed' is not KEY=VALUE"):
        parse_assignments(["seed"])
    with pytest.raises(InputError, match="put text in quotes"):
        parse_assignments(["fleet.external=[agv-1]"])
    assert load_scenario("demo", parse_assignments(["speed=2,5"])).speed == 2.5


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"fleet.vehicle": 3}, "--set: fleet.vehicle: unknown key; did you mean 'vehicles'?"),
        ({"speed.x": 3}, "--set: speed.x: speed is not a table"),
        ({"seed": -1}, "--set: seed: must be a whole number"),
        ({"traffic.zone_m": 3}, "--set: traffic.zone_m: 3 m does not hold"),
    ],
)
def test_a_bad_override_is_blamed_on_set(overrides, expected):
    assert refusal("demo", overrides).startswith(expected)


def test_overrides_change_only_their_keys():
    scenario = site_of(RING).scenario
    changed = with_overrides(scenario, {"Jobs.Count": 5, 'layout.stations."a.1".zones': ["out.2"]})
    assert (changed.jobs.count, list(changed.layout.stations)) == (5, ["a", "b", "a.1"])
    assert with_overrides(changed, {"jobs.count": None, 'layout.stations."a.1"': None}) == scenario


def test_a_file_given_to_set_is_found_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("jobs.csv").write_text("from,to\nTor,Ofen\n")
    scenario = load_scenario(FORMAT_1 / "plant.toml", {"jobs.file": Path("jobs.csv")})
    assert scenario.jobs.list == (Transport("j-1", "Tor", "Ofen"),)


def test_a_policy_beside_the_scenario_is_found_also_by_a_child_process(tmp_path):
    (tmp_path / "beside.py").write_text("def first(options):\n    return options[0]\n")
    (tmp_path / "a.toml").write_text("[grid]\n[routing]\npolicy = 'beside:first'")
    (tmp_path / "run").mkdir()
    shutil.copy(tmp_path / "a.toml", tmp_path / "run")
    load = "from zonefleet._inputs.scenarios import load_site; load_site(%r)"
    child = [sys.executable, "-c", load % "a.toml"]
    parent = f"{load % '../a.toml'}; import subprocess; subprocess.run({child!r}, check=True)"
    environment = {k: v for k, v in os.environ.items() if k != "ZONEFLEET_POLICY_PATH"}
    subprocess.run(
        [sys.executable, "-c", parent], cwd=tmp_path / "run", env=environment, check=True
    )
