"""Firmware that was written against a release's core still builds on today's, and conforms."""

import shutil

import pytest

from helpers.firmware_kit import FIRMWARE, make
from helpers.releases import released
from zonefleet._conform.cases import select
from zonefleet._conform.hosts import examine_in_lockstep
from zonefleet._lockstep.lines import line_to


@pytest.mark.parametrize("commit", ["89bb93b", "11041b5"])
def test_a_released_port_builds_on_this_core(commit, tmp_path, sanitized):
    released(commit, tmp_path)
    source = tmp_path / "agents/firmware"
    shutil.rmtree(source / "core")
    shutil.copytree(FIRMWARE / "core", source / "core")
    built = make(tmp_path / "out", "CFLAGS=-O0", source=source)
    assert built.returncode == 0, built.stderr
    if (source / "frames").exists():
        with line_to("agv-1", [str(tmp_path / "out/zonefleet-vehicle"), "--lockstep"]) as line:
            verdicts = list(
                examine_in_lockstep(line, select(["plain-trip", "order-ahead", "breakdown"]))
            )
        assert [verdict.failure for verdict in verdicts] == [None] * 3
