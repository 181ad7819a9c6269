"""What vehicles say of themselves, in the viewer and the report."""

from helpers.browsing import until
from helpers.watched_runs import MARKUP, record, records_of
from zonefleet._viewer.report import write_report
from zonefleet._viewer.server import serve_replay

FAULTS = ("agv-1", "obstacle", 85, 30), ("agv-1", "manual", 120, 20), ("agv-1", "jam", 0, 260)


def complain(simulation):
    vehicle = simulation.host.agents["agv-1"]
    vehicle.error, vehicle.charge_permille = MARKUP, 420


def test_the_viewer_and_the_report_show_them(tab, tmp_path):
    script = [dict(zip(("target", "kind", "at_s", "for_s"), f, strict=True)) for f in FAULTS]
    overrides = {"fleet.vehicles": 1, "jobs.count": 2, "faults.script": script}
    record(tmp_path, "demo", overrides, complain, 5)
    failed = records_of(tmp_path, "failed")[0]
    with serve_replay(tmp_path) as url:
        tab.open(f"{url}&t=0")
        until(lambda: tab.ask("page.source.timeline.complete"))
        tab.seek(90)
        stood = tab.poses()["agv-1"]
        tab.click_vehicle("agv-1")
        tab.expect("#state", "Held up by an obstacle")
        tab.seek(114)
        assert tab.poses()["agv-1"] == stood
        tab.seek(130)
        tab.expect("#state", "In manual mode")
        tab.seek(failed["t"] + 1)
        for fact in MARKUP, "42%", f"pick of {failed['job']}":
            tab.expect("#facts", fact)
    tab.page.goto(write_report(tmp_path).as_uri())
    for words in "What vehicles said", f"{MARKUP} (1×)", "42%", "failed to pick", "by hand":
        assert words in tab.text("main")
