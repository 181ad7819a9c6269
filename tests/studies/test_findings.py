"""Intervals, findings and closed-form limits, on made-up runs."""

import pytest

from zonefleet._experiments.intervals import student, wilson
from zonefleet._experiments.study.design import design
from zonefleet._experiments.study.findings import findings
from zonefleet._experiments.study.plots import marks
from zonefleet._experiments.study.samples import gather
from zonefleet._experiments.tasks import RunResult
from zonefleet._results.summary import Summary


@pytest.mark.parametrize(("n", "t"), [(2, 12.706), (3, 4.303), (10, 2.262), (1001, 1.962)])
def test_intervals_use_students_t(n, t):
    values = [1.0] + [0.0] * (n - 1)  # Their standard error is 1 / n.
    estimate = student(values)
    assert (estimate.high - estimate.mean) * n == pytest.approx(t, abs=1e-3)


def test_a_share_has_wilsons_interval():
    assert wilson([0] * 10) == pytest.approx((10, 0, 0, 27.75), abs=0.01)
    assert wilson([0, 100] * 5) == pytest.approx((10, 50, 23.66, 76.34), abs=0.01)


def figure_of(folder, vary):
    (folder / "s.toml").write_text(f'scenario = "demo"\nseeds = 2\n[vary]\n{vary}')
    return design(folder / "s.toml", None, {})[0]


def answer(folder, key, crane_times_s):
    """Each value has a crane time for each of two seeds. The limit is 1,000 s."""

    def result(point, seed):
        time_s = crane_times_s[point.x][seed - 1]
        counts = dict.fromkeys(["jobs_stranded", "collisions", "deadlocks", "breakdowns"], 0)
        counts |= dict.fromkeys(["jobs_total", "jobs_done", "claims", "vehicles", "processes"], 1)
        times = {"makespan_s": 9e3, "wall_s": 1, "crane_time_s": time_s, "crane_limit_s": 1000}
        summary = Summary(scenario="", seed=seed, outcome="done", **counts, **times)
        return RunResult("", summary) if time_s else RunResult("", error="failed")

    figure = figure_of(folder, f"{key} = {list(crane_times_s)}")
    (finding,) = findings(figure, gather(figure, result))
    return finding.answer


@pytest.mark.parametrize(
    ("times_s", "expected"),
    [
        ({5: (1000, 1022), 6: (1000, 1018), 7: (1000, 1000)}, "6"),
        ({8: (1000, 1000), 4: (1500, 1500)}, "5 to 8"),
        ({4: (1000, 1000)}, "4 or fewer"),
        ({4: (1500, 1500), 5: (1000, None)}, "more than 5"),
    ],
)
def test_the_saturating_fleet_is_the_smallest_within_one_percent(tmp_path, times_s, expected):
    assert answer(tmp_path, "fleet.vehicles", times_s) == expected


@pytest.mark.parametrize(
    ("times_s", "expected"),
    [
        ({250: (1005, 2010), 500: (1020, 2040), 1000: (1000, 2000)}, "0.67 s (0.51 to 1 s)"),
        ({250: (1020, 2040)}, "under 0.5 s"),
        ({250: (1000, 2000)}, "0.5 s or more"),
        ({250: (1020, 1970)}, "too few runs to tell: at least 0.018 s"),
        ({50: (1009, 1990), 1000: (1200, 2402)}, "too few runs to tell: from 0.098 to 2 s"),
        ({250: (1000, None)}, "unknown: a run did not finish"),
    ],
)
def test_the_latency_budget_compares_each_seed_with_itself(tmp_path, times_s, expected):
    assert answer(tmp_path, "network.preset", {0: (1000, 2000), **times_s}) == expected


def test_the_limits_are_those_of_the_model(tmp_path):
    both = "\ntraffic.go_ahead = [true, false]"
    latency = figure_of(
        tmp_path, 'network.preset = [0]\ntraffic.token = ["central", "held"]' + both
    )
    assert list(marks(latency).values()) == pytest.approx([900, 450])  # One way, in ms.
    zones = figure_of(tmp_path, "traffic.zone_m = [14]" + both)
    assert marks(zones) == {"L + B = 17.2 m": pytest.approx(17.2)}
