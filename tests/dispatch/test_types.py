"""Jobs go only to types that may and can carry them."""

import pytest

from helpers.building import site_of
from helpers.operated import Operated
from helpers.small_plants import job
from helpers.stories import Story
from zonefleet import InputError
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Moved, Ordered
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import JobRequest

MIXED = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 1
handling_s = 5
[types.cart]
[types.tug]
handling_s = 20
capacity = 2
[graph]
two_way = [["P", "A", "D", "B", "C"], ["Q", "A"], ["B", "B2"], ["D", "E"]]
parking = ["P", "Q"]
chargers = ["E"]
[graph.nodes]
P = [-3, 0]
Q = [0, 3]
A = [0, 0]
D = [9, 0]
E = [9, 3]
B = [20, 0]
B2 = [20, 3]
C = [30, 0]
[graph.stations]
a = "A"
b = "B2"
c = { nodes = ["C"], types = ["tug"] }
"""


def carriers(story):
    return {move.job: move.place for move in story.records(Moved, to="vehicle")}


def test_a_job_goes_to_its_type_or_to_one_that_may_serve_its_stations():
    jobs = [
        job("heavy", "a", "b", type="tug"),
        job("far", "a", "c"),
        job("light", "a", "b", type="cart"),
    ]
    story = Story(MIXED, {"jobs.list": jobs})
    story.finish()
    assert carriers(story) == {"heavy": "tug-1", "far": "tug-1", "light": "cart-1"}
    dwells = {(order.vehicle, order.dwell_ms) for order in story.records(Ordered, action="pick")}
    assert dwells == {("tug-1", 20_000), ("cart-1", 5000)}


def test_random_jobs_are_drawn_only_where_some_type_can_carry_them():
    story = Story(MIXED, {"types.tug.count": 0, "jobs.count": 6})
    story.finish()
    assert {order.station for order in story.records(Ordered, action="drop")} == {"a", "b"}


def test_only_the_type_with_a_battery_charges():
    battery = {"capacity_kwh": 1, "driving_kw": 0.5, "handling_kw": 0.1, "standing_kw": 0.01}
    story = Story(MIXED, {"types.tug.battery": battery | {"start": 0.1}, "jobs.count": 4})
    story.finish()
    assert {order.vehicle for order in story.records(Ordered, charge=True)} == {"tug-1"}


def test_a_table_gives_the_type(tmp_path):
    (table := tmp_path / "jobs.csv").write_text("from,to,vehicle type\na,b,tug\na,b,\n")
    jobs = site_of(MIXED, {"jobs.file": str(table)}).scenario.jobs.list
    assert [job.type for job in jobs] == ["tug", None]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "tugs"}, "no type 'tugs'; did you mean 'tug'"),
        ({"type": "cart"}, "no vehicle of the type 'cart' can carry a load from 'a' to 'c'"),
        ({"vehicle": "cart-1"}, "cart-1 cannot carry"),
        ({"vehicle": "cart-1", "type": "tug"}, "cart-1 is not of the type 'tug'"),
    ],
)
def test_a_job_that_nobody_could_carry_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        site_of(MIXED, {"jobs.list": [job("j", "a", "c", **keys)]})
    request = JobRequest(VERSION, "add", "j", "a", "c", **keys)
    assert words in Operated(MIXED, {"jobs.open": True}).ask(topics.JOB, request).refused
