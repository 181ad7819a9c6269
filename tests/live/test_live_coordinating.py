"""The coordinator's host, on a real broker but in this process, where it can be made to fail."""

import asyncio
import errno

import pytest

from helpers.building import site_of
from helpers.live_runs import SMALL
from zonefleet._run.live.brokers import Broker
from zonefleet._run.live.coordinator_process import coordinate
from zonefleet._run.live.journal_file import JournalFile
from zonefleet._run.roster import make_agent, roster
from zonefleet_core.agent import Agent
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.hosts.mqtt.connection import Connection
from zonefleet_core.protocol.events import Lea, Set


@pytest.fixture(scope="module")
def address():
    with Broker() as broker:
        yield broker.address


def coordinating(site, address, folder, **options):
    return coordinate(
        site,
        address,
        "s",
        folder,
        lambda *_, **__: None,
        patience_s=0,
        look_for_rival=False,
        **options,
    )


def test_what_cannot_be_journalled_is_not_sent(tmp_path, address, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    async def first_heard():
        heard = asyncio.Queue()
        async with Connection(address, "ear", ["#"], lambda topic, _: heard.put_nowait(topic)) as c:
            with pytest.raises(InputError, match="No space left"):
                await coordinating(site_of(SMALL), address, tmp_path)
            c.publish("afterwards", b"")
            return await heard.get()

    monkeypatch.setattr(JournalFile, "append", full)
    assert asyncio.run(first_heard()) == "afterwards"


def test_a_collision_ends_the_run_for_everyone_even_with_no_events(tmp_path, address, monkeypatch):
    def with_a_ghost(journal):
        events, journal.events[:] = journal.events.copy(), []
        claims = [event for event in events if type(event) is Lea]
        return events + [Set(lea.t, "ghost", lea.holds[1:], None) for lea in claims]

    async def whole_run(site):
        agents = [make_agent(kind, name, site) for name, kind in roster(site).items()]
        hosts = [LiveHost(agent, address, "s", site.scenario.speed).run() for agent in agents]
        return (await asyncio.gather(coordinating(site, address, tmp_path, events=False), *hosts))[
            0
        ]

    monkeypatch.setattr("zonefleet_coordinator.journal.Journal.take_events", with_a_ghost)
    summary = asyncio.run(whole_run(site_of(SMALL)))
    assert summary.outcome == "collision"
    assert not (tmp_path / "events.jsonl").exists()


def test_an_agent_that_raises_ends_its_host(address):
    class Faulty(Agent):
        def start(self, now):
            self.wake_at = now

        def wake(self, now):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        asyncio.run(LiveHost(Faulty("faulty"), address, "s").run())
