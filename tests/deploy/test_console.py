"""The wording of what the commands print."""

import zonefleet
from zonefleet._cli.console import tell_summary
from zonefleet._cli.operating import _lines
from zonefleet_core.phrases import listed
from zonefleet_core.protocol.operating import AgentStatus, FleetStatus


def test_a_summary_counts_in_the_singular_and_says_whose_hour_it_means(tmp_path, capsys):
    tell_summary(zonefleet.run("demo", virtual=True, vehicles=1, jobs=1), tmp_path)
    printed = capsys.readouterr().out
    assert "claims by 1 vehicle\n" in printed
    assert "jobs an hour of the cranes' time\n" in printed


def test_a_long_list_says_how_many_it_leaves_out():
    assert (listed("ab", 2), listed("abc", 2)) == ("a, b", "a, b and 1 more")


def test_the_columns_of_a_status_stay_in_line_beside_chinese_names():
    agents = [
        AgentStatus("agv-1", "vehicle", True, zones=(zone,), job="j") for zone in ("仓库", "a")
    ]
    _, _, wide, narrow = _lines(FleetStatus(1, 0.0, "open", 1, 0, 0, tuple(agents)))
    assert wide.replace("仓库", "a   ") == narrow
