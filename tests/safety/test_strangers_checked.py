"""The checker fails a run that grants while a vehicle of another run is on the floor."""

import pytest

from helpers.building import site_of
from zonefleet._results.audit import audit
from zonefleet._results.recorder import Recorder
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import Lea, Refused, Set, StrangerStep


@pytest.fixture(scope="module", params=["demo", "warehouse"])
def sound(request):
    """The records of a sound run, and the index of its first grant."""
    simulation = Simulation(site_of(request.param))
    simulation.host.run(60)
    records = simulation.coordinator.journal.take_events()
    return records, next(n for n, record in enumerate(records) if type(record) is Lea)


def audited(folder, sound, *inserted):
    records, first = sound
    recorder = Recorder(folder / "events.jsonl")
    recorder.add([*records[:first], *inserted, *records[first:]])
    recorder.close()
    return audit(folder)


@pytest.mark.parametrize(
    "heard", [StrangerStep(0, "old-1", "heard", 7), Refused(0, "old-1", "of another run")]
)
def test_a_grant_while_a_stranger_is_awaited_fails_the_audit(tmp_path, sound, heard):
    found = audited(tmp_path, sound, heard)
    (problem,) = found.problems
    assert "while the run waits for old-1, of another run" in problem
    assert found.awaited == ("old-1",)


def test_every_stranger_must_be_accounted_for(tmp_path, sound):
    heard = (StrangerStep(0, name, "heard") for name in ("old-1", "old-2"))
    found = audited(tmp_path, sound, *heard, StrangerStep(0, "old-1", "removed"))
    assert "waits for old-2," in found.problems[0]


def test_grants_may_follow_once_each_has_joined_or_is_off_the_floor(tmp_path, sound):
    found = audited(
        tmp_path,
        sound,
        StrangerStep(0, "old-1", "heard"),
        StrangerStep(0, "old-2", "heard"),
        StrangerStep(0, "old-1", "removed"),
        Set(0, "old-2", sound[0][0].depots[:1], None),
        StrangerStep(0, "old-2", "joined", loaded=True),
        Refused(0, "old-2", "of another run"),  # A straggler.
    )
    assert found.problems == found.awaited == ()
    assert (found.joined_in_place, found.declared_off_floor) == ({"old-2": True}, ("old-1",))
