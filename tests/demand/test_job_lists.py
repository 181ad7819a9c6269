"""Demand as people have it."""

from collections import Counter
from datetime import date, datetime, time
from itertools import pairwise
from pathlib import Path
from statistics import fmean, stdev, variance

import openpyxl
import pytest

from zonefleet import InputError
from zonefleet._inputs.jobs import read_jobs
from zonefleet._inputs.scenarios import load_site
from zonefleet_core.scenario.spec import Flow, Transport

LISTS = Path(__file__).with_name("lists")
STATIONS = ["st-1", "st-2", "st-3", "st-4"]


def hall_jobs(file, **keys):
    changes = {f"jobs.{key}" if key != "seed" else key: value for key, value in keys.items()}
    return load_site(LISTS / "hall.toml", {"jobs.file": LISTS / file, **changes}).scenario.jobs.list


@pytest.fixture
def read(tmp_path):
    def read(header, *rows, dates=None):
        lines = [f"from;to;{header}", *(f"st-1;st-2;{row}" for row in rows)]
        (tmp_path / "jobs.csv").write_text("\n".join(lines), "utf-8")
        return read_jobs(tmp_path / "jobs.csv", STATIONS, dates)

    return read


@pytest.mark.parametrize(
    ("file", "jobs"),
    [
        ("start-time", {"a": 0, "b": 3600, "c": 7200}),
        *((file, {"a": 0, "b": 3600}) for file in ("iso", "clock", "unix")),
        ("wms-headers", {"1": 0}),
        ("id-and-order", {"1": 0}),
        ("order-lines", {"4711-1": 0, "4711-2": 0}),
        ("rel-other", {"a": 0}),
    ],
)
def test_exports_are_read(file, jobs):
    assert {job.name: job.release_s for job in hall_jobs(f"jobs-{file}.csv")} == jobs


@pytest.mark.parametrize("file", ["excel-serial", "day-fraction"])
def test_a_spreadsheets_days_are_not_taken_for_seconds(file):
    with pytest.raises(InputError, match=r"may be seconds, or a spreadsheet's .* 'release_days'"):
        hall_jobs(f"jobs-{file}.csv")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Release (min)", "0", "60"),
        ("release_h", "0", "1"),
        ("release_days", "46083,25", "46083,291666667"),
        ("release_days", "0,25", "0,291666667"),
        ("Created at", "1772432100000", "1772435700000"),
        ("release", "2026-03-02T06:15:00Z", "2026-03-02T08:15:00.000+01:00"),
        ("release", "02.03.2026 23:30", "03.03.2026 00:30"),
        ("release", "2/28/2026 11:30 PM", "3/1/2026 12:30 AM"),
        ("release", "28/02/26 23:30", "01/03/26 00:30"),
        ("release", "02/03/2026 06:15", "02/03/2026 07:15"),
        ("release", "Mon, 2 Mar 2026 06:15:00", "March 2nd, 2026 7:15 am"),
        ("release", "02-Mar-26 06:15", "2026/03/02 07:15"),
        ("timestamp", "20260302061500", "20260302071500"),
        ("release", "23:30", "0:30"),
        ("release", "12 pm", "13h00"),
        ("Date;Time", "2026-03-02;23:30", "2026-03-03;00:30"),
        ("Release date;Release time", "2026-03-02;23:30", "2026-03-03;00:30"),
    ],
)
def test_an_hour_apart_in_any_spelling(read, header, first, second):
    assert [job.release_s for job in read(header, first, second)] == [0, 3600]


def test_a_date_that_reads_two_ways_is_refused_until_its_order_is_given(read):
    rows = "01/02/2026 06:00", "02/02/2026 06:00"
    with pytest.raises(InputError, match=r"line 2: release: .* is ambiguous.* jobs\.dates"):
        read("release", *rows)
    assert read("release", *rows, dates="day-first")[1].release_s == 86_400
    assert read("release", *rows, dates="month-first")[1].release_s == 31 * 86_400


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("release", ["13/02/2026", "02/14/2026"], "line 3: .* not day-first, as earlier dates"),
        ("release", ["2026-03-02 06:00", "07:00"], "line 3: release: '07:00' is not a date"),
        ("release", ["2026-03-02 06:00", "2026-02-30 06:00"], "line 3: .* is not a date"),
        ("release", ["2026-03-02T06:00Z", "2026-03-02T07:00"], "line 3: .* time zone"),
        ("Qty", ["2,5"], "line 2: Qty: 2,5 is not a whole number"),
        ("quantity", ["0"], "come to 0 loads"),
        ("priority", ["soon"], "'soon' is not a number"),
        ("vehicle", ["a/b"], "cannot be a vehicle's name"),
        ("Loads per shift", ["80"], "its hours are unknown"),
        ("loads/h", ["0"], "every rate is 0"),
    ],
)
def test_doubts_are_refused_with_their_cause(read, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(header, *rows)


@pytest.mark.parametrize(
    ("header", "row", "due_s"),
    [
        ("release;due", "2026-03-02 06:00;2026-03-02 06:30", 1800),
        ("release;Due date", "2026-03-02 23:00;2026-03-02", 3600),
        ("release;deadline", "2026-03-02 23:45;00:15", 1800),
        ("release;due", "6:00;6:30", 1800),
        ("release_s;Within (min)", "100;5", 400),
    ],
)
def test_due_times_count_as_releases_do(read, header, row, due_s):
    assert read(header, row)[0].due_s == due_s


def test_quantities_carry_their_priority_and_due_time():
    jobs = hall_jobs("jobs-quantity.csv")
    assert Counter((job.priority, job.due_s) for job in jobs) == {(3, 9000): 5, (1, 300): 10}
    assert jobs[0].name == "A-1"


def test_every_column_that_is_not_used_is_named(read, caplog):
    load_site(LISTS / "priority-column-ignored.toml")
    assert "this column is ignored: 'via'" in caplog.text
    (job,) = read("ID;Order;Created;Release;Freigabe;;Prio;AGV", "7;8;1;2;3;x;High;2")
    assert job == Transport("7", "st-1", "st-2", 2, 1, None, "agv-2")
    assert "ignored: 'Created', 'Freigabe', 'column 8', 'Order'" in caplog.text


def test_a_workbook_reads_as_its_cells_show(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Week 10")
    for row in [
        ["Transports"],
        ["Task", "From", "To", "Date", "Time", "Qty", "Due"],
        [1.0, "st-1", "st-2", date(2026, 3, 2), time(6, 15), 1, datetime(2026, 3, 2, 7)],
        [2, "st-2", "st-3", date(2026, 3, 3), time(6, 15), None],
    ]:
        sheet.append(row)
    book.save(file := tmp_path / "jobs.xlsx")
    assert read_jobs(file, STATIONS) == (
        Transport("1", "st-1", "st-2", 0, due_s=2700),
        Transport("2", "st-2", "st-3", 86_400),
    )
    assert "only the sheet 'Week 10' is read, and not 'Sheet'" in caplog.text
    sheet["F4"] = "=1+1"
    book.save(file)
    with pytest.raises(InputError, match="F4 is a formula with no stored result"):
        read_jobs(file, STATIONS)
    file.write_bytes(file.read_bytes()[:900])
    with pytest.raises(InputError, match=r"cannot read it as an \.xlsx workbook"):
        read_jobs(file, STATIONS)


def test_flows_and_matrices_give_loads_an_hour():
    def loads(file):
        jobs = hall_jobs(file, arrivals="even", duration_s=7200)
        return Counter(job.origin[-1] + job.destination[-1] for job in jobs)

    assert loads("jobs-flows.csv") == {"12": 24, "23": 60, "34": 16}
    assert loads("jobs-matrix.csv") == {"12": 24, "13": 6, "21": 8, "23": 60, "31": 2, "32": 4}


def test_a_matrix_may_have_sums_and_be_turned_round(tmp_path, caplog):
    file = tmp_path / "matrix.csv"
    file.write_text("to/from;ST-1;st-2;Total\nst-1;-;1,5;1,5\nst-2;;x;0\nTotal;0;1,5;1,5\n")
    assert read_jobs(file, STATIONS) == (Flow("st-2", "st-1", 1.5),)
    assert "line 4, 'Total', is ignored" in caplog.text
    file.write_text(",st-1,st-2,st-9\nst-1,0,1,1\n")
    with pytest.raises(InputError, match="there is no station 'st-9'"):
        read_jobs(file, STATIONS)


def test_poisson_arrivals_have_exponential_gaps_and_counts_that_vary():
    gaps_s = [
        b.release_s - a.release_s for a, b in pairwise(hall_jobs("jobs-flows.csv", count=4000))
    ]
    assert fmean(gaps_s) == pytest.approx(72, rel=0.05)
    assert stdev(gaps_s) == pytest.approx(72, rel=0.07)
    counts = [len(hall_jobs("jobs-flows.csv", seed=seed)) for seed in range(40)]
    assert fmean(counts) == pytest.approx(50, abs=3.4)
    assert 25 < variance(counts) < 90


@pytest.mark.parametrize(
    ("jobs", "cause"),
    [
        ({"flows": [{"from": "out", "to": "in", "per_hour": 9}]}, r"flows\[0\].from: .* loads = f"),
        ({"list": [{"name": "a", "from": "x", "to": "in"}]}, r"list\[0\].to: .* unloads = false"),
        ({"list": [{"name": "a", "from": "in", "to": "x", "vehicle": "agv-3"}]}, "has no 'agv-3'"),
        ({"duration_s": 60}, "applies only to flows"),
    ],
)
def test_demand_must_suit_the_plant(jobs, cause):
    graph = {
        "nodes": {"A": [0, 0], "B": [40, 0], "C": [80, 0], "P": [40, 40]},
        "two_way": [["A", "B", "C"], ["B", "P"]],
        "stations": {
            "in": {"nodes": ["A"], "unloads": False},
            "out": {"nodes": ["C"], "loads": False},
            "x": "B",
        },
    }
    with pytest.raises(InputError, match=cause):
        load_site({"graph": graph, "fleet": {"vehicles": 1}, "jobs": jobs})
