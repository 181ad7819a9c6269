import json
import urllib.error
import urllib.request

import pytest

from helpers.browsing import until
from helpers.live_runs import records, small
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start
from zonefleet._viewer.server import serve_live

# A vehicle at a crane's buffer: a part of its lane lies behind it, and it will be there a while.
PICKING = """() => [...page.source.scene.vehicles.values()].find(
    (v) => v.holds.length === 1 && v.atGoal && v.order.action === "pick"
)?.name"""
# Counts the frames in which a vehicle has crept on, though no record has come.
COUNT_SMOOTH_FRAMES = """() => {
    let last = {};
    window.smoothFrames = 0;
    const look = () => {
        const { scene } = page.source;
        for (const [name, vehicle] of scene?.vehicles ?? []) {
            const now = { x: vehicle.pose(scene.t)?.x, record: vehicle.recent.at(-1) };
            if (now.record === last[name]?.record && Math.abs(now.x - last[name].x) > 0) {
                window.smoothFrames += 1;
            }
            last[name] = now;
        }
        requestAnimationFrame(look);
    };
    look();
}"""


def test_a_live_run_is_watched_and_disturbed(tab, tmp_path):
    overrides = {"vehicle.handling_s": 3000, "faults.repair_s": 100_000}
    options = {"jobs": 500, "speed": 25, "overrides": overrides, "out": tmp_path / "run"}
    with start(small(tmp_path), view=True, **options) as run:
        tab.open(run.view_url)
        until(lambda: tab.ask("page.source.scene !== null"))
        assert tab.pixels("ground", "purple") == 0

        name = until(lambda: tab.ask(PICKING))
        tab.page.click(f"#rows button:has-text('{name}')")
        tab.page.click("#break")
        tab.expect("#state", "Broken down")
        until(lambda: tab.pixels("ground", "purple"))
        assert records(run.folder, "breakdown", vehicle=name)
        assert records(run.folder, "emergency", step="reverse")
        tab.expect("#messages", "↑ report")

        tab.page.reload()  # A page that comes late gets the same picture.
        tab.attach()
        until(lambda: tab.pixels("ground", "purple"))
        tab.ask("name => page.select(name)", name)
        tab.page.click("#repair")
        until(lambda: records(run.folder, "emergency", step="restore"))
        until(lambda: not tab.pixels("ground", "purple"))

        tab.expect("#messages", "↓ authority")

        with tab.page.expect_response("**/api/inject") as answer:
            tab.page.select_option("#network", "bad-wifi")
        assert answer.value.json() == {"refused": ""}
        until(lambda: tab.ask("page.source.network?.all") == "bad-wifi")
        tab.ask("page.source.act('inject', { do: 'break', target: 'agv-99' })")
        tab.expect("#notice", "agv-99")
        tab.page.goto("about:blank")


def test_a_viewer_outlasts_a_broker_restart_and_the_end_of_a_run(tab, tmp_path):
    with Broker(None) as broker, serve_live(broker.address, "dock", read_only=True) as url:
        tab.open(url)
        tab.expect("#notice", "Waiting for a run on site dock")
        tab.ask(COUNT_SMOOTH_FRAMES)
        options = {"broker": broker.url, "site": "dock", "jobs": 3, "out": tmp_path / "run"}
        with start(small(tmp_path), **options) as run:
            until(lambda: tab.ask("smoothFrames"))
            assert tab.page.is_disabled("#network")
            broker.restart()
            assert run.wait().ok
        tab.expect("#mode", "Finished")
        tab.expect("#jobs", "3 / 3")
        until(lambda: tab.ask("page.source.scene.outcome") == "done")
        last = {r["vehicle"]: r["holds"] for r in records(run.folder) if "holds" in r}
        held = "Object.fromEntries([...page.source.scene.vehicles].map(([n, v]) => [n, v.holds]))"
        assert tab.ask(held) == last
        tab.page.goto("about:blank")


@pytest.mark.parametrize(
    ("read_only", "body", "status"),
    [
        (True, {"do": "break", "target": "agv-1"}, 403),
        (False, {"do": "explode", "target": "agv-1"}, 400),
        (False, {"do": "break", "target": "a/#"}, 400),
        (False, {"do": "break"}, 400),
        (False, {"do": "network", "value": "pigeon"}, 400),
        (False, [], 400),
    ],
)
def test_requests_that_are_refused(broker, read_only, body, status):
    with serve_live(broker.address, "dock", read_only=read_only) as url:
        root, _, token = url.partition("#token=")
        headers = {"Authorization": f"Bearer {token}"}
        request = urllib.request.Request(f"{root}api/inject", json.dumps(body).encode(), headers)
        with pytest.raises(urllib.error.HTTPError) as refusal:
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    assert refusal.value.status == status


@pytest.fixture(scope="module")
def broker():
    with Broker(None) as broker:
        yield broker
