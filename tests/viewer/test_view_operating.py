"""The viewer's buttons for closures and withdrawals."""

import zonefleet
from helpers.browsing import until
from helpers.operated import PLANT

LANE_ON_SCREEN = """(name) => {
    const { line } = page.source.ground.roads.find((road) => road.name === name);
    return page.map.camera.toScreen(...line.point(line.length / 2));
}"""


def test_a_lane_is_closed_and_a_vehicle_withdrawn_from_the_page(tab, tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(PLANT)
    with (
        zonefleet.start(path, view=True, speed=5, out=tmp_path / "run") as run,
        zonefleet.Client(run.folder) as fleet,
    ):
        tab.open(run.view_url)
        until(lambda: tab.ask("page.map !== null"))
        left, top = tab.ask(LANE_ON_SCREEN, "siding4")
        tab.page.click("#traffic", position={"x": left, "y": top})
        assert tab.page.input_value("#place") == "siding4"
        assert not tab.pixels("traffic", "vermilion")
        tab.page.click("#close-place")
        until(lambda: tab.pixels("traffic", "vermilion"))
        assert fleet.add_job("st-1", "st-4").state == "cut off"
        tab.expect("#jobs", "0 / 1")

        tab.page.click("#rows button:has-text('agv-2')")
        tab.page.click("#withdraw")
        tab.expect("#state", "Withdrawn")

        tab.page.reload()  # A page that comes late gets the same picture.
        tab.attach()
        until(lambda: tab.pixels("traffic", "vermilion"))
        tab.ask("page.select('agv-2')")
        tab.expect("#withdraw", "Return")
        tab.page.click("#withdraw")
        until(lambda: not any(agent.withdrawn for agent in fleet.status().agents))
        tab.page.fill("#place", "siding4")
        tab.expect("#close-place", "Reopen")
        tab.page.click("#close-place")
        until(lambda: not tab.pixels("traffic", "vermilion"))
        assert fleet.status().closed == {}

        tab.page.fill("#place", "<b>nowhere</b>")
        tab.page.click("#close-place")
        tab.expect("#notice", "there is no lane '<b>nowhere</b>'")
        tab.page.goto("about:blank")
