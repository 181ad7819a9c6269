"""A live coordinator's journal loses its end, or is kept from losing it."""

import asyncio
import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from helpers.building import site_of
from helpers.live_runs import SMALL, assert_refused, background, cli, logged, records, small, until
from zonefleet._results.audit import audit
from zonefleet._results.summary import read_summary
from zonefleet._run.live.brokers import Broker
from zonefleet._run.live.coordinator_process import CoordinatorHost, coordinate
from zonefleet._run.live.journal_file import JournalFile
from zonefleet._run.roster import make_agent, roster
from zonefleet_coordinator.journal import Journal, VehicleRow
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.protocol.messages import Authority


@pytest.fixture(scope="module")
def broker():
    with Broker() as broker:
        yield broker


def test_a_journal_that_has_lost_its_end_is_not_resumed_from(tmp_path, broker):
    folder, journal = tmp_path / "run", tmp_path / "run" / "journal"
    common = ["--scenario", small(tmp_path), "--set", "speed=20", "--out", folder]
    common += ["--broker", broker.url, "--site", "cut"]

    def grants():
        return len(records(folder, "LEA") + records(folder, "GOA"))

    with ExitStack() as stack:
        kinds = "crane", "stacker", "vehicle"
        agents = [stack.enter_context(background("agent", kind, "all", *common)) for kind in kinds]
        first = stack.enter_context(background("agent", "coordinator", *common))
        until(lambda: grants() >= 5)
        size, before = journal.stat().st_size, grants()
        until(lambda: grants() >= before + 10)
        first.kill()
        first.wait()
        os.truncate(journal, size)
        second = cli("agent", "coordinator", *common)
        assert [agent.poll() for agent in agents] == [None] * 3, "they must be left to a new run"
    assert second.returncode == 1
    assert "the journal is behind" in second.stdout
    assert "refused to resume" in logged(folder, "coordinator")
    kinds = [record["kind"] for record in records(folder)]
    assert not {"LEA", "GOA", "SET"} & set(kinds[kinds.index("restart") :])
    for summary in (read_summary(folder), audit(folder)):
        assert summary.outcome == "behind"
        (problem,) = summary.problems
        assert "the journal is behind" in problem

    assert_refused(cli("agent", "coordinator", *common), "journal is behind")
    (folder / "summary.json").unlink()
    third = cli("agent", "coordinator", *common)
    assert third.returncode == 1
    assert "the journal is behind" in third.stdout
    assert len(records(folder)) == len(kinds)


class Disk:
    """What a power cut would leave of a folder: only what was synced, under names that were."""

    def __init__(self, folder):
        self.folder, self.contents, self.names = folder, {}, {}

    def fsync(self, descriptor):
        inode = os.fstat(descriptor).st_ino
        paths = {path.stat().st_ino: path for path in self.folder.iterdir()}
        if inode == self.folder.stat().st_ino:
            self.names = {path.name: number for number, path in paths.items()}
        elif inode in paths:
            self.contents[inode] = paths[inode].read_bytes()

    def read(self, name):
        return self.contents[self.names[name]]


def run_in_this_process(site, broker, folder):
    async def whole_run():
        name, quiet = folder.parent.name[-20:].strip("_"), lambda *_, **__: None
        agents = [make_agent(kind, name, site) for name, kind in roster(site).items()]
        agents += [make_agent("vehicle", name, site) for name in site.scenario.fleet.external]
        hosts = [LiveHost(a, broker.address, name, site.scenario.speed).run() for a in agents]
        run = coordinate(
            site, broker.address, name, folder, quiet, patience_s=0, look_for_rival=False
        )
        return (await asyncio.gather(run, *hosts))[0]

    folder.mkdir()
    return asyncio.run(whole_run())


@pytest.mark.parametrize("fleet", [{"fleet.open": True}, {"fleet.external": ["agv-1"]}])
def test_with_outside_vehicles_a_power_cut_loses_no_grant(tmp_path, broker, monkeypatch, fleet):
    disk, send, checked = Disk(tmp_path / "run"), CoordinatorHost.send, []

    def cut_the_power_and_send(host, topic, message):
        if type(message) is Authority:
            copy = Path(tmp_path, "copy")
            copy.write_bytes(disk.read("journal"))
            with closing(JournalFile(copy)) as left:
                rows = [row for row in Journal(left.rows).restored if type(row) is VehicleRow]
            (row,) = [row for row in rows if f"/{row.name}/" in topic]
            assert row.at + len(row.legs) >= message.at + len(message.legs)
            assert len(disk.read("events.jsonl")) >= left.last.events_bytes
            assert disk.read("scenario.toml")
            checked.append(disk.names["journal"])
        send(host, topic, message)

    monkeypatch.setattr(os, "fsync", disk.fsync)
    monkeypatch.setattr(CoordinatorHost, "send", cut_the_power_and_send)
    monkeypatch.setattr("zonefleet._run.live.journal_file._LEAST_COMPACTED_BYTES", 0)
    site = site_of(SMALL, {"jobs.count": 1, **fleet})
    assert run_in_this_process(site, broker, disk.folder).ok
    assert len(set(checked)) > 1, "the journal was never rewritten"


def test_a_simulated_fleet_does_not_wait_for_the_disk(tmp_path, broker, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", synced.append)
    assert run_in_this_process(site_of(SMALL, {"jobs.count": 1}), broker, tmp_path / "run").ok
    assert not synced
