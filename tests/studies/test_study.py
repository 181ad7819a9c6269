"""Running studies: their files, their results, interruptions, failures and Dask."""

import csv
import signal
import subprocess
import sys
import time

import pytest

import zonefleet
from zonefleet._experiments.study.design import design
from zonefleet._experiments.study.spec import find_study
from zonefleet_core.errors import InputError

HEAD = 'format = 1\nscenario = "demo"\nseeds = 2\n'
SMALL = HEAD + "set.jobs.count = 12\nvary.fleet.vehicles = [1, 4]\n"
POLICIES = """
import os
from zonefleet import DispatchPolicy

class Raises(DispatchPolicy):
    def choose(self, drops):
        print("not a result")
        raise RuntimeError("no luck")

class Dies(DispatchPolicy):
    def choose(self, drops):
        os._exit(7)
"""


def write(folder, text):
    (folder / "s.toml").write_text(text, encoding="utf-8")
    return folder / "s.toml"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def command(*words):
    return [sys.executable, "-m", "zonefleet", "study", *map(str, words)]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    return zonefleet.study(write(folder, SMALL), out=folder / "out")


def test_a_study_writes_tables_a_plot_and_findings(small):
    assert small.ok
    runs = rows(small.folder / "runs.csv")
    assert [(r["fleet.vehicles"], r["seed"]) for r in runs] == [(v, s) for v in "14" for s in "12"]
    rates = [float(r["jobs_per_hour"]) for r in runs[:2]]
    point = next(p for p in rows(small.folder / "points.csv") if p["measure"] == "jobs_per_hour")
    assert float(point["mean"]) == pytest.approx(sum(rates) / 2)
    half = 12.7062 * abs(rates[0] - rates[1]) / 2
    assert float(point["high"]) - float(point["mean"]) == pytest.approx(half, rel=1e-3)
    assert (small.folder / "s.png").read_bytes().startswith(b"\x89PNG")
    assert "| saturating fleet | 2 to 4 |" in (small.folder / "findings.md").read_text()


def test_compared_settings_draw_the_same_cycles(small):
    one_a, one_b, four_a, four_b = (run["crane_limit_s"] for run in small.runs)
    assert one_a == four_a != one_b == four_b


def test_a_row_says_how_to_repeat_its_run(small, tmp_path):
    row = small.runs[-1]
    scenario = small.folder / row["scenario"]
    again = zonefleet.run(scenario, virtual=True, seed=row["seed"], out=tmp_path, events=False)
    assert (again.makespan_s, again.claims) == (row["makespan_s"], row["claims"])


def test_dask_gives_the_same_bytes(small, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        zonefleet.study(
            write(tmp_path, SMALL), out=tmp_path / "out", scheduler=cluster.scheduler_address
        )
        assert cluster.scheduler.task_prefixes["perform"].state_counts["memory"] == 4
    for name in "runs.csv", "points.csv", "findings.md":
        assert (tmp_path / "out" / name).read_bytes() == (small.folder / name).read_bytes()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_resumes(tmp_path, ending):
    file, out = write(tmp_path, SMALL + "set.jobs.dispatch = 'gate:Gate'\n"), tmp_path / "out"
    # The third run waits at a gate, so that the signal finds the study under way.
    (tmp_path / "gate.py").write_text(
        "import itertools, pathlib, time, zonefleet\n"
        "runs = itertools.count(1)\n"
        "class Gate(zonefleet.DispatchPolicy):\n"
        "    run = 0\n"
        "    def choose(self, drops):\n"
        "        self.run = self.run or next(runs)\n"
        f"        while self.run == 3 and not pathlib.Path({str(tmp_path / 'open')!r}).exists():\n"
        "            time.sleep(0.05)\n"
        "        return drops[0]\n"
    )
    ledger = out / "results.jsonl"
    with subprocess.Popen(command(file, "--out", out, "--workers", 1)) as process:
        while not ledger.exists() or ledger.read_text().count("\n") < 3:
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(ending)
    (tmp_path / "open").touch()
    with ledger.open("a") as cut:
        cut.write('{"key":"ab')
    told = []
    result = zonefleet.study(file, out=out, progress=lambda *counts: told.append(counts))
    sys.modules.pop("gate")
    assert told == [(2, 4), (3, 4), (4, 4)]
    assert [run["outcome"] for run in result.runs] == ["done"] * 4
    assert ledger.read_text().count('\n{"key"') == 5


def test_failed_runs_are_named_and_the_rest_kept(tmp_path):
    (tmp_path / "broken.py").write_text(POLICIES)
    vary = 'vary.jobs.dispatch = ["broken:Raises", "broken:Dies", "nearest"]\n'
    words = command(write(tmp_path, HEAD + vary), "--out", tmp_path / "out", "--seeds", 1)
    done = subprocess.run([*words, "--workers", "1"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "broken:Raises, seed 1: RuntimeError: no luck (broken.py, line 8)" in done.stdout
    assert "broken:Dies, seed 1: its process ended with status 7" in done.stdout
    assert [r["outcome"] for r in rows(tmp_path / "out/runs.csv")] == ["", "", "done"]


def test_a_changed_policy_is_run_again(tmp_path):
    file = write(tmp_path, HEAD + 'vary.jobs.dispatch = ["changing:Dies", "nearest"]')

    def keys(code):
        (tmp_path / "changing.py").write_text(code)
        return [p.setting.task(1, tmp_path).key for p in design(file, None, {})[0].points]

    before, after = keys(POLICIES), keys(POLICIES + "# changed\n")
    assert [a == b for a, b in zip(before, after, strict=True)] == [False, True]


def test_users_text_stays_text(tmp_path):
    text = HEAD + "set.jobs.count = 2\nvary.name = ['@SUM(1)', ' -2+3']\n"
    text += "[[cases]]\nname = '=1+1 | <b> $\\nope$'\n"
    assert zonefleet.study(write(tmp_path, text), out=tmp_path / "out", seeds=1).ok
    for table in "runs.csv", "points.csv":
        found = rows(tmp_path / "out" / table)
        assert {row["curve"] for row in found} == {"'=1+1 | <b> $\\nope$"}
        assert {row["vary.name"] for row in found} == {"'@SUM(1)", "' -2+3"}
    assert r"| =1+1 \| \<b\> $\\nope$ |" in (tmp_path / "out/findings.md").read_text()


def test_only_an_expected_deadlock_is_no_failure(tmp_path):
    text = """
        scenario = "grid-1000"
        seeds = 1
        measures = ["deadlock_percent"]
        set.grid = { columns = 3, rows = 3, lane_zones = 2, stations = 8, depots = 1 }
        set.traffic.control = "locking"
        set.jobs = { count = 150, hold_back = false }
        vary.fleet.vehicles = [2, 30]
    """
    out = tmp_path / "out"
    (failure,) = zonefleet.study(write(tmp_path, text), out=out).failures
    assert "fleet.vehicles = 30, seed 1" in failure
    result = zonefleet.study(write(tmp_path, text + 'expect = ["deadlock"]'), out=out)
    assert result.ok
    assert result.findings[0].answer == "from fleet.vehicles = 30"
    assert result.runs[1]["jobs_per_hour"] is None


def test_a_live_case_runs_as_processes(tmp_path):
    text = HEAD + "set = { jobs.count = 2, speed = 100 }\nvary.fleet.vehicles = [2]\n"
    text += "[[cases]]\nname = 'live'\nlive = true\n"
    (run,) = zonefleet.study(write(tmp_path, text), out=tmp_path / "out", seeds=1).runs
    assert (run["host"], run["outcome"]) == ("live", "done")
    assert list((tmp_path / "out/live").glob("*/logs/*"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD, "vary: missing"),
        ("vary.fleet.vehicles = [1]", "scenario: missing"),
        (SMALL.replace("demo", "Demo"), "did you mean 'demo'"),
        ("format = 2", "upgrade zonefleet"),
        (HEAD + "sedes = 3", "did you mean 'seeds'"),
        (HEAD + "vary.fleet.vehicles = 4", "vary.fleet.vehicles: must be a list"),
        (HEAD + "vary.fleet.vehicles = [4, 4]", "4 is twice"),
        (HEAD + "vary.fleet.vehicles = [4, 0]", r"s\.toml: fleet.vehicles: must be"),
        (HEAD + "vary.fleet.vehicle = [4]", "did you mean 'vehicles'"),
        (HEAD + "vary.seed = [1, 2]", "use seeds and first_seed"),
        (HEAD + "[figures.a]\nvary.traffic.zone_m = [5]", "figures.a: .*traffic.zone_m"),
        (SMALL + "[figures.'../up']", "must be a name"),
        (SMALL + "measures = ['crane_time']", "did you mean 'crane_time_h'"),
        (SMALL.replace("= 2", "= 100000"), "limit of 100,000 runs"),
        (SMALL + "set.fleet.external = ['x']", "cannot join a study"),
        (SMALL + "[[cases]]\nname = 'a'\nlive = true\nset.traffic.control = 'locking'", "virtual"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        zonefleet.study(write(tmp_path, text), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    with pytest.raises(InputError, match="holds files, but no study"):
        zonefleet.study(write(tmp_path, SMALL), out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


@pytest.mark.parametrize(
    "name",
    [
        "fleet-size",
        "tandem",
        "zone-length",
        pytest.param("sensitivity", marks=pytest.mark.long),
        "latency",
        "latency-live",
        "latency-quick",
        "dead-spot",
        "breakdowns",
    ],
)
def test_a_built_in_study_is_valid(name):
    assert all(len(figure.points) > 2 for figure in design(find_study(name), None, {}))


def test_runs_of_other_code_are_kept_but_done_again(tmp_path, monkeypatch, caplog):
    study = {"scenario": "demo", "seeds": 1, "set": {"jobs.count": 2}}
    study["vary"] = {"fleet.vehicles": [2]}
    for module in "results_file", "tasks":
        monkeypatch.setattr(f"zonefleet._experiments.{module}.own_code", lambda: "")
    zonefleet.study(study, out=tmp_path)
    before = (tmp_path / "results.jsonl").read_text()
    monkeypatch.undo()
    assert zonefleet.study(study, out=tmp_path).ok
    assert "from another version of zonefleet" in caplog.text
    after = (tmp_path / "results.jsonl").read_text()
    assert after.startswith(before) and after.count("\n") == 3
