"""A command that is given just after a run has started waits until the run can be reached."""

import os
import time

import pytest

from zonefleet._run.live import address_file
from zonefleet._run.live.address_file import LiveAddress, read_address, write_address
from zonefleet_core.errors import InputError

STARTING = "scenario.toml", "journal.lock", "journal", "events.jsonl", "jobs.csv"


def test_it_waits_though_the_journal_is_locked_already(tmp_path, monkeypatch):
    for name in STARTING:
        (tmp_path / name).touch()
    address = LiveAddress(broker="mqtt://127.0.0.1:1", site="hall", pids={})
    monkeypatch.setattr(address_file.time, "sleep", lambda _: write_address(tmp_path, address))
    assert read_address(tmp_path) == address


@pytest.mark.parametrize("ended", ["with a summary", "long ago"])
def test_it_does_not_wait_for_a_run_that_has_ended(tmp_path, monkeypatch, ended):
    for name in (*STARTING, *["summary.json"] * (ended == "with a summary")):
        (tmp_path / name).touch()
    if ended == "long ago":
        os.utime(tmp_path / "journal.lock", (time.time() - 3600,) * 2)
    monkeypatch.setattr(address_file.time, "sleep", lambda _: pytest.fail("it waited"))
    with pytest.raises(InputError, match="no run is live"):
        read_address(tmp_path)
