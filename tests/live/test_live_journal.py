"""The journal on disk."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from helpers.live_runs import assert_sound, records
from zonefleet._inputs.scenarios import load_site
from zonefleet._run.live.coordinator_process import CoordinatorHost
from zonefleet._run.live.journal_file import JournalFile
from zonefleet._run.roster import make_agent, roster
from zonefleet._run.run_folder import write_results
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.hosts.virtual import VirtualHost

FORMAT_1 = Path(__file__).parent / "format-1"
GRAPH = Path(__file__).parent / "graph-11041b5"


def reopened(path):
    with closing(JournalFile(path)) as journal:
        return journal.last.t, journal.last.events_bytes, journal.rows


@pytest.fixture
def written(tmp_path):
    """A journal of two steps: its path, and its size after each."""
    path = tmp_path / "journal"
    with closing(JournalFile(path)) as journal:
        journal.append(1.0, 10, {"a": b"1", "b": b"2"})
        first = path.stat().st_size
        journal.append(2.0, 20, {"a": None, "c": b"3"})
    return path, first, path.stat().st_size


def test_a_step_that_is_cut_anywhere_counts_for_nothing(written):
    path, first, second = written
    whole = path.read_bytes()
    assert reopened(path) == (2.0, 20, {"b": b"2", "c": b"3"})
    for size in range(first, second):
        path.write_bytes(whole[:size])
        with closing(JournalFile(path)) as journal:
            assert journal.last.events_bytes == 10
            journal.append(3.0, 30, {"d": b"4"})
        assert reopened(path) == (3.0, 30, {"a": b"1", "b": b"2", "d": b"4"})


def test_zeros_that_a_power_cut_leaves_at_the_end_count_for_nothing(written):
    path, _, _ = written
    path.write_bytes(path.read_bytes() + bytes(100))
    assert reopened(path) == (2.0, 20, {"b": b"2", "c": b"3"})


def test_any_damaged_byte_is_refused_and_the_file_is_kept(written):
    path, _, size = written
    whole = path.read_bytes()
    for at in range(size):
        damaged = whole[:at] + bytes([whole[at] ^ 0x40]) + whole[at + 1 :]
        path.write_bytes(damaged)
        with pytest.raises(InputError):
            reopened(path)
        assert path.read_bytes() == damaged


def test_a_newer_format_is_refused(written):
    path, _, _ = written
    path.write_bytes(path.read_bytes().replace(b"journal 1", b"journal 2"))
    with pytest.raises(InputError, match="upgrade zonefleet"):
        reopened(path)


def test_the_file_stays_bounded(tmp_path):
    path = tmp_path / "journal"
    with closing(JournalFile(path)) as journal:
        for step in range(1000):
            journal.append(step, step, {f"row-{step % 3}": b"%10000d" % step})
            assert path.stat().st_size < 1.1 * 2**20
    assert reopened(path) == (999, 999, {f"row-{n % 3}": b"%10000d" % n for n in (997, 998, 999)})


def finish_run(folder):
    """Resume a killed run in virtual time, with every agent restarted, and see it through."""
    site = load_site(folder / "scenario.toml")
    live = CoordinatorHost(site, Address("unused"), "site", folder, print, None)
    coordinator, recorder = live.coordinator, live.recorder
    assert coordinator.run.epoch == 2
    host = VirtualHost()
    host.now = live.file.last.t
    host.add(coordinator)
    assert any(len(holds) > 1 for holds in coordinator.traffic.holds.values())
    for name, kind in roster(site).items():
        host.add(make_agent(kind, name, site))
    host.run(10_000)
    assert coordinator.finished
    with closing(live.file), closing(recorder):
        recorder.add(coordinator.journal.take_events())
        summary = recorder.summary(1, 0)
    write_results(folder, summary, events=True)
    assert_sound(folder, summary)


def test_a_run_that_was_killed_in_format_1_can_be_finished(tmp_path):
    finish_run(shutil.copytree(FORMAT_1, tmp_path / "run"))


def test_a_graphs_journal_of_release_11041b5_resumes_with_all_that_it_held(tmp_path):
    """It was killed at 76 s. agv-3 lay broken, and vehicles had loads and batteries.

    At 10 s, agv-5 had been withdrawn for 150 s, and the path k3,k4 closed for 200 s.
    """
    folder, before = shutil.copytree(GRAPH, tmp_path / "run"), records(GRAPH)
    finish_run(folder)
    assert records(folder)[: len(before)] == before
    after = records(folder)[len(before) :]
    ends = {r["step"]: r["t"] for r in after if r["kind"] == "operation"}
    assert ends == {"return": pytest.approx(160, abs=1), "reopen": pytest.approx(210, abs=1)}
    closed = [r["t"] for r in after if any("k3>k4" in zone for zone in r.get("holds", ()))]
    assert min(closed) >= 210
    for name in ("agv-1", "agv-2", "agv-4"):
        held = [r["holds"] for r in before if r.get("vehicle") == name and "holds" in r][-1]
        placed = next(r for r in after if r["kind"] == "SET" and r["vehicle"] == name)
        assert set(placed["holds"]) <= set(held)
