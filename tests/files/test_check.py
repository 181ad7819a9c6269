"""`zonefleet check` and `zonefleet schema`, and the page that describes scenarios."""

import json
import re
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import msgspec
import networkx as nx
import pytest

from helpers.building import site_of
from zonefleet._cli import main
from zonefleet._inputs.scenarios import built_in_folder
from zonefleet._run.simulation import Simulation
from zonefleet_core.scenario import layout_spec, spec
from zonefleet_core.scenario.fields import Spec

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "scenarios.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```toml\n(.*?)```", PAGE, re.S)
HALL = EXAMPLES[-1]


@pytest.fixture
def zonefleet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("hall.toml").write_text(HALL)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["zonefleet", *arguments])
        with pytest.raises(SystemExit) as caught:
            main()
        return caught.value.code or 0, *capsys.readouterr()

    return call


def test_a_sound_layout_passes_and_is_exported(zonefleet):
    status, out, _ = zonefleet("check", "hall.toml", "--svg", "a.svg", "--graph", "a.graphml")
    assert status == 0
    assert "8 lanes, 3 crossings, 12 turns, 1 depot\n3 stations, 4 vehicles, 12 jobs" in out
    assert "A1 to A7 hold" in out
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
    graph = nx.read_graphml("a.graphml")
    assert nx.is_strongly_connected(graph)
    assert graph.nodes["oven"]["station"] == "oven"
    assert graph.edges["exit", "C-park.1"]["crossing"] == "C"


def test_a_missed_way_round_only_warns(zonefleet):
    Path("hall.toml").write_text(re.sub(r"(?m)^C-B = .*\n", "", HALL))
    status, out, _ = zonefleet("check", "hall.toml")
    assert status == 0
    assert "warning: A5: fewer than two lanes leave crossing 'C'" in out


def test_an_overlap_fails(zonefleet):
    across = "layout.lanes.x={ from = 'A', to = 'C', points = [[26, 4], [15, -5], [4, 16]] }"
    status, out, _ = zonefleet("check", "hall.toml", "--set", across)
    assert status == 1
    assert re.search(r"error: overlap: .*'park-A\.\d'.*'x\.\d'", out)


def test_a_fatal_miss_is_bad_input_and_is_still_drawn(zonefleet):
    short = "layout.lanes.C-B.zones=1"
    status, out, err = zonefleet("check", "hall.toml", "--set", short, "--svg", "a.svg")
    assert status == 2
    assert "error: A4: lane 'C-B' has one zone" in out
    assert err.startswith("zonefleet: hall.toml: layout: 1 error")
    assert "A4" in Path("a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("target", ["hall.toml", "absent/a.svg"])
def test_a_bad_target_is_refused(zonefleet, target):
    status, _, err = zonefleet("check", "hall.toml", "--svg", target)
    assert status == 2
    assert err.startswith(f"zonefleet: {Path(target)}: ")
    assert Path("hall.toml").read_text() == HALL


def test_the_published_schema_is_current(zonefleet):
    published = json.loads((DOCS / "scenario.schema.json").read_text())
    hint = "run: zonefleet schema > docs/scenario.schema.json"
    assert json.loads(zonefleet("schema")[1]) == published, hint


def test_the_schema_accepts_our_scenarios_and_refuses_bad_ones():
    schema = json.loads((DOCS / "scenario.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in *built_in_folder().glob("*.toml"), *Path(__file__).parent.glob("*/*.toml"):
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    assert not validator.is_valid({"fleet": {"vehicle": 3}})
    assert not validator.is_valid({"fleet": {"vehicles": 0}})


@pytest.mark.parametrize("text", EXAMPLES, ids=["grid", "hall"])
def test_the_examples_of_the_page_run(text):
    site = site_of(text)
    assert Simulation(site).run().jobs_done == site.scenario.jobs.total


def test_the_job_list_of_the_page_runs(tmp_path):
    (tmp_path / "jobs.csv").write_text(re.search(r"```csv\n(.*?)```", PAGE, re.S)[1])
    site = site_of(HALL, {"jobs.file": tmp_path / "jobs.csv", "jobs.count": None})
    assert Simulation(site).run().jobs_done == 2


def test_the_page_has_every_key():
    modules = spec.__name__, layout_spec.__name__
    for kind in Spec.__subclasses__():
        for field in msgspec.structs.fields(kind) if kind.__module__ in modules else ():
            assert re.search(rf"`\[*{field.encode_name}\]*`", PAGE), field.encode_name
