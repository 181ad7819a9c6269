"""An operator runs a real fleet from the page, through a broker with TLS and passwords."""

from contextlib import ExitStack

import pytest

import zonefleet
from helpers.browsing import Tab, until
from helpers.building import site_of
from helpers.deployed import copy_config, make_certificate, mosquitto
from helpers.watched_runs import MARKUP
from zonefleet._access.acl import users
from zonefleet._access.folder import write_credentials
from zonefleet._viewer.server import serve_live
from zonefleet_core.hosts.mqtt.address import Address

OPEN = {"jobs.open": True, "jobs.count": None, "fleet.vehicles": 2, "network.relay": True}


@pytest.fixture
def fleet(tmp_path):
    """The warehouse, waiting for jobs, and a way to serve its page."""
    config = copy_config(tmp_path)
    write_credentials(config / "credentials", users(site_of("warehouse", OPEN)), "hall")
    login = {"user": "{id}", "password_file": config / "credentials" / "{id}.password"}
    login["ca_file"] = make_certificate(config)
    with ExitStack() as stack:
        _, port = stack.enter_context(mosquitto(config, "-c", "plant.conf"))
        url, options = f"mqtts://127.0.0.1:{port}", {"speed": 10, "out": tmp_path / "run", **login}
        running = stack.enter_context(ExitStack())
        start = zonefleet.start("warehouse", broker=url, site="hall", overrides=OPEN, **options)
        run = running.enter_context(start)

        def serve(**options):
            return stack.enter_context(serve_live(Address.parse(url, **login), "hall", **options))

        yield run, serve, login, running.close


def add_job(tab, name, origin, destination):
    tab.page.fill("#job-name", name)
    tab.page.select_option("#job-from", origin)
    tab.page.select_option("#job-to", destination)
    tab.page.click("#add")


def test_an_operator_runs_the_fleet_from_the_page(tab, browser, fleet):
    run, serve, login, stop = fleet
    tab.open(serve())
    until(lambda: tab.ask("page.map !== null") and len(tab.poses()) == 2)

    tab.page.fill("#place", "door-e,door-w")
    tab.expect("#effect", "It would cut off packing.")
    tab.page.click("#close-place")
    tab.expect("#troubles", "door-w,door-e is closed, and empty.")
    tab.expect("#close-place", "Reopen")

    tab.page.click("#job-list-tab")
    tab.page.click("#add-control summary")
    add_job(tab, MARKUP, "dock-1", "packing")
    tab.expect("#job-rows", f"{MARKUP}\ncut off")
    tab.expect("#troubles", "1 job cut off: no way leads to packing past the closure of door-w,")
    add_job(tab, "same", "dock-1", "dock-1")
    tab.expect("#notice", "Not done: the job starts and ends at 'dock-1'")

    # `status` gives the same reason as the page.
    tab.ask("page.select('agv-1')")
    tab.expect("#reason", "with 1 cut off by the closure of door-w,door-e")
    with zonefleet.Client(run.folder, **login) as client:
        (why,) = (agent.why for agent in client.status().agents if agent.name == "agv-1")
    assert tab.text("#reason").lower() == f"{why}."
    tab.page.click("#close")

    tab.page.select_option("#network", "bad-wifi")
    until(lambda: tab.ask("page.source.network?.all") == "bad-wifi")

    # A viewer that comes late, and may only look, sees what is in force.
    late = Tab(browser)
    late.open(url := serve(read_only=True))
    until(lambda: late.page.input_value("#network") == "bad-wifi" if late.ask("!!page.map") else 0)
    late.page.click("#job-list-tab")
    late.expect("#job-rows", f"{MARKUP}\ncut off")
    assert late.page.is_visible("#read-only") and late.page.is_disabled("#network")
    assert late.page.locator("#job-rows li > button, #add:visible, #place:visible").count() == 0
    root, _, token = url.partition("#token=")
    for headers in {"Authorization": f"Bearer {token}"}, {}:
        cancel = {"do": "cancel", "name": MARKUP}
        assert late.page.request.post(f"{root}api/job", data=cancel, headers=headers).status == 403
    late.page.close()
    assert late.errors == []

    tab.page.select_option("#network", "scenario")
    tab.page.click("#job-rows li > button")
    tab.expect("#job-rows", f"{MARKUP}\ncancelled")
    add_job(tab, "near", "dock-1", "dock-2")
    tab.expect("#job-rows", "near\ndelivered")
    tab.expect("#totals", "1 cancelled\n1 / 1")
    assert tab.page.locator("aside img").count() == 0

    tab.page.select_option("#network", "partition")
    tab.expect("#charts", "no answer")
    tab.expect("#troubles", "agv-1 is silent")

    stop()
    tab.expect("#mode", "No contact")
    assert all(map(tab.page.is_disabled, ("#add", "#close-place", "#network")))
    tab.page.goto("about:blank")


def test_a_page_says_how_a_run_ended_and_that_its_viewer_has_stopped(tab, tmp_path):
    overrides = {"jobs.list": [{"name": "a", "from": "dock-1", "to": "packing"}], "jobs.count": 1}
    overrides |= {"fleet.vehicles": 1, "faults.recovery": "isolate"}
    with zonefleet.start(
        "warehouse", view=True, speed=10, overrides=overrides, out=tmp_path / "run"
    ) as run:
        tab.open(run.view_url)
        until(lambda: tab.ask("page.map !== null") and tab.poses())
        tab.ask("page.select('agv-1')")
        tab.page.click("#break")
        tab.expect("#mode", "Ended · stranded")
        assert tab.page.get_attribute("#mode", "class") == "amiss"
        tab.page.goto("about:blank")
    overrides["jobs.open"] = True
    with zonefleet.start("warehouse", view=True, overrides=overrides, out=tmp_path / "b") as run:
        tab.open(run.view_url)
        until(lambda: tab.ask("page.map !== null") and tab.poses())
        tab.ask("page.select('agv-1')")
    tab.expect("#mode", "Stopped")
    until(lambda: tab.page.is_disabled("#break"))
    tab.page.goto("about:blank")
    tab.errors[:] = [error for error in tab.errors if "Failed to load" not in error]
