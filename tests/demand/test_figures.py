"""The planner's figures, held against the tables, the bodies' physics and queueing theory."""

import json
import pickle
import random
import shutil
from pathlib import Path
from statistics import fmean

import pandas as pd
import pytest

import zonefleet
from zonefleet._inputs.scenarios import load_site
from zonefleet._results.percentiles import Histogram
from zonefleet._results.recorder import Recorder
from zonefleet._results.summary import read_summary
from zonefleet._viewer.report import write_report

ONE_FLOW = Path(__file__).with_name("cases") / "ring.toml"
LISTS = Path(__file__).with_name("lists")
# Every job is one lap from the depot, and the vehicle starts and stops at once.
RING = {
    "vehicle": {"length_m": 1, "width_m": 0.6, "speed_m_s": 3, "handling_s": 1}
    | {"accel_m_s2": 1000, "brake_m_s2": 1000},
    "traffic": {"zone_m": 3},
    "fleet": {"vehicles": 1},
    "layout": {
        "depots": {"park": [0, 0]},
        "crossings": {"A": [16, 0], "B": [8, 14]},
        "lanes": {
            "out": {"from": "park", "to": "A"},
            "on": {"from": "A", "to": "B"},
            "home": {"from": "B", "to": "park"},
        },
        "stations": {
            "quick": {"zones": ["on.1"]},
            "slow": {"zones": ["on.2"], "service_s": 30},
            "sink": {"zones": ["home.1"]},
        },
    },
}


def run(scenario, folder, **options):
    return zonefleet.run(scenario, virtual=True, out=folder, **{"events": False, **options})


def table(summary, name):
    return pd.read_csv(summary.folder / f"{name}.csv")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return run("demo", tmp_path_factory.mktemp("demo"), events=True)


def test_one_vehicle_with_poisson_arrivals_is_an_mg1_queue(tmp_path):
    def lead_and_lap_s(origin):
        jobs = [{"name": name, "from": origin, "to": "sink"} for name in "ab"]
        ends_s = table(run({**RING, "jobs": {"list": jobs}}, tmp_path / origin), "jobs").delivered_s
        return ends_s[0], ends_s[1] - ends_s[0]

    per_hour, alone_s, lap_s = {"quick": 80, "slow": 15}, {}, {}
    for origin in per_hour:
        alone_s[origin], lap_s[origin] = lead_and_lap_s(origin)
    load = sum(per_hour[o] / 3600 * lap_s[o] for o in per_hour)
    # Pollaczek and Khinchine's mean wait in the queue.
    wait_s = sum(per_hour[o] / 3600 * lap_s[o] ** 2 for o in per_hour) / 2 / (1 - load)
    flows = [{"from": o, "to": "sink", "per_hour": rate} for o, rate in per_hour.items()]
    first_come = {"flows": flows, "count": 1000, "dispatch": "nearest"}  # As in the textbook.
    summary = run({**RING, "jobs": first_come}, tmp_path / "queue")
    jobs = table(summary, "jobs")
    waits_s = jobs.lead_time_s - jobs["from"].map(alone_s)
    assert summary.ok and 0.35 < load < 0.6
    assert waits_s.mean() == pytest.approx(wait_s, rel=0.25)  # About two standard errors.
    assert summary.time_percent["parked"] == pytest.approx(100 * (1 - load), abs=4)

    # Job by job the run is the textbook's queue, which is cheap to follow for much longer.
    queue_s, free_at = [], 0.0
    for job in load_site({**RING, "jobs": {"flows": flows, "count": 60_000}}).scenario.jobs.list:
        queue_s.append(max(free_at - job.release_s, 0.0))
        free_at = job.release_s + queue_s[-1] + lap_s[job.origin]
    assert list(waits_s) == pytest.approx(queue_s[:1000], abs=0.02)
    assert fmean(queue_s) == pytest.approx(wait_s, rel=0.04)


def test_the_summary_shows_what_more_vehicles_buy(tmp_path):
    means = []
    for vehicles in 1, 2, 6:
        summary = run(LISTS / "no-lead-time.toml", tmp_path / str(vehicles), vehicles=vehicles)
        jobs = table(summary, "jobs")
        lead_s, lead = jobs.delivered_s - jobs.released_s, summary.lead_time_s
        assert len(jobs) == lead.count == table(summary, "vehicles").jobs.sum() == 37
        assert sorted(set(jobs.released_s)) == [0, 600, 1200, 1800, 2400, 3000, 3900]
        assert (lead.mean, lead.p90, lead.max) == pytest.approx(
            (lead_s.mean(), sorted(lead_s)[33], lead_s.max()), abs=0.002
        )
        assert summary.wait_s.max == pytest.approx((jobs.picked_s - jobs.released_s).max())
        means.append(lead.mean)
    assert means[0] > 1.5 * means[1] > 1.8 * means[2]


def test_shares_of_time_follow_from_the_motion(tmp_path):
    jobs = [{"name": "=1+1", "from": "slow", "to": "sink", "release_s": 100, "due_s": 120}]
    jobs.append(jobs[0] | {"name": "b", "release_s": 300, "due_s": 400})
    summary = run({**RING, "jobs": {"list": jobs}}, tmp_path)
    (agv,) = table(summary, "vehicles").itertuples()
    rows = table(summary, "jobs")
    assert agv.handling_percent * agv.time_s / 100 == pytest.approx(2 * 31, abs=0.05)
    loaded_s = (rows.delivered_s - rows.picked_s - 1).sum()
    assert agv.loaded_percent * agv.time_s / 100 == pytest.approx(loaded_s, abs=0.05)
    assert summary.jobs_late == 1 and list(rows.late_s) == [
        pytest.approx(rows.delivered_s[0] - 120),
        0,
    ]
    assert rows.job[0] == "'=1+1"


def test_a_warm_up_is_left_out(tmp_path):
    summary = run(LISTS / "no-lead-time.toml", tmp_path, overrides={"jobs.warm_up_s": 1800})
    later = table(summary, "jobs").query("delivered_s >= 1800")
    assert summary.lead_time_s.count == len(later) < summary.jobs_done
    assert summary.jobs_per_hour == pytest.approx(3600 * len(later) / (summary.makespan_s - 1800))
    assert table(summary, "vehicles").time_s[0] == pytest.approx(summary.makespan_s - 1800)


def test_throughput_has_one_definition(demo, tmp_path):
    study = {"scenario": "demo", "seeds": 1, "vary": {"fleet.vehicles": range(8, 9)}}
    (row,) = zonefleet.study(study, out=tmp_path, workers=1).runs
    assert row["jobs_per_hour"] == demo.jobs_per_hour == 3600 * 24 / demo.crane_time_s
    assert row["lead_time_s"] == demo.lead_time_s.mean
    assert f"<dd>{demo.jobs_per_hour:.1f}<" in (demo.folder / "report.html").read_text()


def test_a_summary_has_its_folder_and_converts(demo):
    assert demo.to_dict() == json.loads((demo.folder / "summary.json").read_text())
    copies = zonefleet.audit(demo.folder), pickle.loads(pickle.dumps(demo))
    assert all(copy == demo and copy.folder == demo.folder for copy in copies)


def test_a_folder_of_the_first_release_opens(demo, tmp_path):
    shutil.copy(demo.folder / "events.jsonl", tmp_path)
    fields = list(demo.to_dict().items())
    old = dict(fields[: [name for name, _ in fields].index("problems") + 1])
    (tmp_path / "summary.json").write_text(json.dumps(old))
    assert read_summary(tmp_path).jobs_per_hour == demo.jobs_per_hour
    assert zonefleet.audit(tmp_path).ok and "Driving loaded" in write_report(tmp_path).read_text()


def test_a_resumed_run_has_each_job_once(demo, tmp_path):
    events = Path(shutil.copy(demo.folder / "events.jsonl", tmp_path))
    (tmp_path / "jobs.csv").write_text("left by the crash")
    half = len(b"".join(events.read_bytes().splitlines(True)[:1200]))
    recorder = Recorder(events, half, tmp_path)
    done = [recorder.summary(1, 0).jobs_done for _ in range(2)][-1]
    recorder.close()
    jobs = pd.read_csv(tmp_path / "jobs.csv")
    assert jobs.job.is_unique and 0 < (jobs.outcome == "delivered").sum() == done < len(jobs)


def test_percentiles_of_a_long_run_stay_close():
    draw, histogram = random.Random(1), Histogram()
    times_s = sorted(round(draw.expovariate(1 / 300), 3) for _ in range(30_000))
    for time_s in draw.sample(times_s, len(times_s)):
        histogram.add(time_s)
    found = histogram.durations()
    assert (found.p50, found.p99) == pytest.approx((times_s[14_999], times_s[29_699]), rel=0.005)
    assert (found.count, found.max) == (30_000, times_s[-1])


@pytest.mark.parametrize(("vehicles", "growth"), [(1, 60 - 3600 / 102), (2, 0)])
def test_a_run_warns_of_a_backlog_that_was_still_growing(tmp_path, vehicles, growth):
    """A lap of the ring with a pick and a drop takes 102 s."""
    flows = {"jobs.flows": [{"from": "A", "to": "B", "per_hour": 60}], "jobs.arrivals": "even"}
    summary = run(ONE_FLOW, tmp_path, vehicles=vehicles, overrides=flows)
    assert summary.backlog_growth_per_hour == pytest.approx(growth, abs=1.5)
    assert ["still growing" in text for text in summary.warnings] == [True] * bool(growth)


def test_a_run_warns_of_a_warm_up_that_outlasts_it(tmp_path):
    changes = {"jobs.duration_s": 600, "jobs.warm_up_s": 7200}
    (warning,) = run(ONE_FLOW, tmp_path, overrides=changes, events=True).warnings
    assert "the warm-up of 7,200 s is longer than the run" in warning
    assert "none of them after the warm-up" in (tmp_path / "report.html").read_text()
