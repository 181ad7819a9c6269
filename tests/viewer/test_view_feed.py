import pytest

from helpers.building import site_of
from zonefleet._viewer.feed import Feed
from zonefleet_coordinator import records
from zonefleet_core.protocol.events import Delivered, Events, Set
from zonefleet_core.protocol.messages import VERSION, Status


@pytest.fixture(scope="module")
def opening():
    site = site_of("demo")
    layout = records.layout_record(0.0, site.map)
    layout.shapes = records.shapes(site.map, site.geometry)
    return [layout, records.begin_record(0.0, site)]


def status(t, run=1, epoch=1):
    return Status(VERSION, run, epoch, t, 24, 0, 8)


def parked(t, depot="west"):
    return Set(t, "agv-1", (depot,), None, front_mm=20_000)


def test_a_snapshot_is_asked_for_only_while_out_of_step(opening):
    feed = Feed()
    assert [feed.wants_snapshot(now) for now in (10, 11, 14)] == [True, False, True]
    feed.take_snapshot(14, Events(VERSION, 50.0, opening))
    feed.take_status(15, status(51.0))
    assert not feed.wants_snapshot(100)
    feed.take_status(101, status(60.0, epoch=2))
    assert feed.wants_snapshot(101)


def test_a_page_gets_each_record_once_and_none_from_before_the_snapshot(opening):
    feed = Feed()
    feed.take_snapshot(0, Events(VERSION, 50.0, [*opening, parked(50.0)]))
    first = feed.news(0, 0, 0)
    assert first["keyframe"] == [parked(50.0)]
    feed.take_events(1, Events(VERSION, 52.0, [parked(49.0, "east"), Delivered(51.0, "c-1")]))
    second = feed.news(1, first["run"], first["count"])
    assert (second["keyframe"], second["records"]) == (None, [Delivered(51.0, "c-1")])
    assert feed.news(1, second["run"], second["count"])["records"] == []

    feed.lose_step()
    feed.take_snapshot(2, Events(VERSION, 60.0, [*opening, parked(60.0, "east")]))
    assert feed.news(2, second["run"], second["count"])["keyframe"] == [parked(60.0, "east")]


def test_the_clock_follows_the_run_and_stops_when_it_falls_silent(opening):
    feed = Feed()
    feed.take_events(0, Events(VERSION, 0.0, opening))
    feed.take_status(1, status(20.0))
    assert feed.news(1.1, 0, 0)["t"] == pytest.approx(22)
    assert feed.news(60, 0, 0)["t"] < 30
    assert feed.news(60, 0, 0)["silence_s"] > 50


def test_a_new_run_on_the_site_replaces_the_old(opening):
    feed = Feed()
    feed.take_events(0, Events(VERSION, 0.0, [*opening, parked(0.0)]))
    feed.take_status(1, status(900.0))
    old = feed.news(1, 0, 0)
    feed.take_status(2, status(0.0, run=2))
    assert feed.news(2, old["run"], old["count"]) == {"run": 0}
    feed.take_snapshot(3, Events(VERSION, 1.0, opening))
    new = feed.news(3, old["run"], old["count"])
    assert (new["keyframe"], new["t"]) == ([], 1.0)
    assert new["run"] != old["run"]
