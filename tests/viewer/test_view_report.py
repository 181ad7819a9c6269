import html
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import zonefleet
from helpers.building import site_of
from helpers.watched_runs import EAST, RING, record, records_of
from zonefleet._results.fleet_time import percents
from zonefleet._results.recorder import read_events
from zonefleet._results.summary import read_summary
from zonefleet._viewer.opening import open_run
from zonefleet._viewer.report import write_report
from zonefleet._viewer.report.figures import Figures
from zonefleet._viewer.series import Series
from zonefleet._viewer.svg import layout_svg
from zonefleet_core.protocol.events import Begin, Delivered, Goa, MachineState, StationRecord
from zonefleet_core.site.site import Violation

SVG = "{http://www.w3.org/2000/svg}"

DRAIN = Path(__file__).parents[1] / "demand/cases/battery-drain.toml"
SMALLEST_TEXT_PX = """() => Math.min(...[...document.querySelectorAll("svg text")]
    .filter((text) => text.getBoundingClientRect().width)
    .map((text) => parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a))"""
LINES_OF_NAMES = """() => [...document.querySelectorAll("td:first-child")].map((cell) => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    return range.getClientRects().length;
})"""


@pytest.fixture(scope="module")
def drained(tmp_path_factory):
    """Three vehicles with small batteries share a slow charger, and fall behind."""
    changes = {"battery.capacity_kwh": 0.2, "battery.charger_kw": 0.3, "jobs.duration_s": 7200}
    changes |= {"jobs.warm_up_s": 1800}
    out = tmp_path_factory.mktemp("drained")
    return zonefleet.run(DRAIN, virtual=True, vehicles=3, overrides=changes, out=out)


def figures_of(folder):
    return Figures(open_run(folder)[0].begin, read_events(folder / "events.jsonl"))


def test_the_report_is_one_file_whose_names_stay_text(tab, ring):
    tab.page.goto(write_report(ring).as_uri())
    assert len(tab.requests) == 1
    assert tab.page.locator("script, img, a").count() == 0
    assert tab.text("h1") == "</title><script>alert(1)</script>"
    assert tab.page.locator("h2").all_inner_texts() == [
        "Throughput",
        "Backlog",
        "Where the vehicles' time went",
        "How busy the places were",
        "Worst places",
        "Congestion",
        "Faults",
        *["Out of service"] * bool(read_summary(ring).broke),
        "Vehicles",
    ]
    assert f"in {read_summary(ring).claims:,} claims" in tab.text("dl")
    assert (
        f"{records_of(ring, 'breakdown')[0]['vehicle']} broke down"
        in tab.page.locator("table").first.inner_text()
    )
    hints = tab.page.locator("[aria-label='Congestion map'] title").all_text_contents()
    assert {f"{place}: {s:,.1f} s" for place, s in read_summary(ring).held_up_s.items()} < {*hints}
    assert any(EAST in hint for hint in hints)


@pytest.mark.parametrize("lines", [2, 500])
def test_a_run_that_was_cut_short_gets_a_report(ring, tmp_path, lines):
    kept = (ring / "events.jsonl").read_bytes().splitlines(True)[:lines]
    (tmp_path / "events.jsonl").write_bytes(b"".join([*kept, b'{"kind":"GO']))
    assert "The run was cut short." in write_report(tmp_path).read_text()


def test_the_figures_agree_with_the_run(tmp_path):
    parked = []

    def count_parked(simulation):
        coordinator = simulation.coordinator
        inside = (
            name
            for name, holds in coordinator.traffic.holds.items()
            if len(holds) == 1 and holds[0] in simulation.site.map.depots
        )
        parked.append(sum(name not in coordinator.scheme.grants.claims for name in inside))

    record(tmp_path, "demo", {"network.preset": "lte"}, count_parked, 0.5)
    figures, summary = figures_of(tmp_path), read_summary(tmp_path)
    spent_s = figures.fleet.spent_s(figures.end_s)
    assert sum(spent_s.values()) == pytest.approx(8 * figures.end_s, abs=8)
    assert spent_s["handling"] == 24 * 2 * 20
    lost_s = summary.lost_to_traffic_s + summary.lost_to_network_s
    assert spent_s["waiting"] == pytest.approx(lost_s, rel=0.01) and lost_s > 0
    assert percents(spent_s) == summary.time_percent
    assert spent_s["parked"] == pytest.approx(0.5 * sum(parked), rel=0.02)
    assert sum(figures.round_trips_ms.values()) == summary.round_trip_ms.count >= summary.claims
    assert max(figures.round_trips_ms) == summary.round_trip_ms.max
    held_up_s = sum(record.get("wait_ms", 0) for record in records_of(tmp_path)) / 1000
    assert sum(figures.fleet.held_up_s(figures.end_s).values()) == pytest.approx(
        held_up_s, rel=0.05
    )


def test_time_out_of_service(ring):
    broke_at = records_of(ring, "breakdown")[0]["t"]
    back_at = records_of(ring, "emergency", step="restore")[0]["t"]
    figures = figures_of(ring)
    assert figures.fleet.spent_s(figures.end_s)["out_of_service"] >= back_at - broke_at - 0.001


def test_bins_widen_and_lose_nothing():
    crane = StationRecord("crane", (), ())
    series = Series(Begin(0.0, "", 1, 0, {}, {}, {"qc-1": crane, "qc-2": crane}))
    for minute in range(600):
        series.add(MachineState(60.0 * minute, "qc-1", "waiting"))
        series.add(Goa(60.0 * minute + 1, "agv-1", (), None, rtt_ms=40))
        series.add(MachineState(60.0 * minute + 30, "qc-1", "working"))
        series.add(Delivered(60.0 * minute + 31, "job"))
    curves = series.curves(36_000.0)
    assert 30 <= len(curves.jobs_per_hour) <= 60
    assert set(curves.jobs_per_hour) == {60}
    assert set(curves.crane_waiting_percent) == {25}
    assert set(curves.round_trip_ms) == {40}


def test_the_drawing_marks_and_lists_each_violation():
    site = site_of(RING)
    violations = [
        Violation("overlap", EAST, "two <vehicles> \x01 touch", (0.0, -90.0)),
        Violation("A4", EAST, "too short"),
        Violation("A5", "X", "one way out"),
        Violation("A7", "X", "all end at one crossing"),
    ]
    root = ElementTree.fromstring(layout_svg(site, violations))
    badges = [group for group in root.iter(f"{SVG}g") if group.get("class") == "violation"]
    assert [badge[2].text for badge in badges] == list("12341234")
    assert "overlap: two <vehicles> \ufffd touch" in [text.text for text in root.iter(f"{SVG}text")]
    (_, spot_y), (_, lane_y), *at_x = (
        (float(badge[2].get("x")), float(badge[2].get("y"))) for badge in badges[:4]
    )
    assert spot_y > lane_y + 300
    assert at_x[1] == pytest.approx((at_x[0][0] + 20, at_x[0][1]))
    assert "No violations." in layout_svg(site, [])


def test_the_drawing_is_to_scale():
    site = site_of("demo")
    drawing = layout_svg(site, [])

    def drawn_per_metre(lane):
        outline = re.search(rf'd="M([^"]+)"[^>]*><title>{lane}</title>', drawing)[1].split()
        first, last = (complex(*map(float, outline[end].split(","))) for end in (0, -1))
        length_m = sum(site.geometry.zones[zone].length for zone in site.map.lanes[lane].zones)
        return abs(last - first) / length_m

    assert drawn_per_metre("quay1a") == pytest.approx(drawn_per_metre("q1up"), rel=0.01)


def test_the_report_opens_with_the_answer_and_its_figures_agree(tab, drained):
    tab.page.goto((drained.folder / "report.html").as_uri())
    answer, lead = tab.text(".answer"), drained.lead_time_s
    assert f"they delivered {lead.count}, at {drained.jobs_per_hour:.1f} jobs an hour" in answer
    assert lead.count == pytest.approx(drained.jobs_per_hour * (drained.makespan_s - 1800) / 3600)
    assert "The limit is chargers at C: busy" in answer
    assert f"queued longest for {next(iter(drained.held_up_s))}" in answer
    page = " ".join(tab.text("main").split())
    for place, percent in drained.busy_percent.items():
        assert f"{place} {percent:.1f}%" in page
    assert f"Charging {drained.time_percent['charging']:.1f}%" in page
    assert drained.busy_percent["charger C"] == pytest.approx(
        3 * drained.time_percent["charging"], abs=0.2
    )
    titles = tab.page.locator("h2").all_inner_texts()
    assert {"Backlog", "Batteries"} <= {*titles} and "Round trips" not in titles


@pytest.mark.parametrize(("media", "width"), [("screen", 360), ("print", 700), ("screen", 1024)])
def test_the_report_reads_well_on_a_phone_and_on_paper(tab, drained, media, width):
    tab.page.emulate_media(media=media)
    tab.page.set_viewport_size({"width": width, "height": 700})
    tab.page.goto((drained.folder / "report.html").as_uri())
    assert tab.ask(SMALLEST_TEXT_PX) >= 9
    assert tab.ask("document.documentElement.scrollWidth") <= width
    assert set(tab.ask(LINES_OF_NAMES)) == {1}


def test_doors_and_lifts_are_counted_as_in_the_summary(tmp_path):
    summary = zonefleet.run("hospital", virtual=True, jobs=8, out=tmp_path)
    figures, page = figures_of(tmp_path), (tmp_path / "report.html").read_text()
    assert percents(figures.fleet.spent_s(figures.end_s)) == summary.time_percent
    assert any(place.startswith("lift ") for place in summary.held_up_s)
    for place, time_s in summary.held_up_s.items():
        assert f"<title>{html.escape(place)}: {time_s:,.1f} s<" in page
    for name, use in summary.equipment.items():
        assert f"<span>{use.kind} {name}</span>" in page
