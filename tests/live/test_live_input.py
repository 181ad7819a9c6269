"""Bad input to `run`, `agent` and `broker`, and what a run prints."""

import socket

import pytest
from msgspec import structs

from helpers.live_runs import assert_refused, cli, small
from zonefleet._cli.console import tell_summary
from zonefleet._run.request import run
from zonefleet_core.errors import InputError


@pytest.fixture
def port():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_an_unreachable_broker_is_named_and_leaves_the_folder_free(tmp_path, port):
    url = f"mqtt://127.0.0.1:{port}"
    result = cli("run", "demo", "--broker", url, "--out", tmp_path / "run")
    assert_refused(result, url, "cannot connect")
    assert len(result.stderr.splitlines()) == 1
    assert not list((tmp_path / "run").iterdir())
    agent = ["agent", "vehicle", "agv-1", "--scenario", "demo", "--broker", url, "--wait", 0.3]
    assert_refused(cli(*agent), url, "cannot connect")


def test_a_broker_says_that_its_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert_refused(cli("broker", "--port", taken.getsockname()[1]), "already in use")


def test_a_folder_that_holds_anything_is_left_alone(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    for virtual in (True, False):
        with pytest.raises(InputError, match="not empty"):
            run("demo", virtual=virtual, out=tmp_path)
    with pytest.raises(InputError, match="it is a file"):
        run("demo", virtual=True, out=tmp_path / "summary.json")
    assert_refused(cli("agent", "coordinator", "--scenario", "demo", "--out", tmp_path), "empty")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_each_run_gets_a_new_folder_whatever_the_scenario_is_called(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        run(small(tmp_path), virtual=True, jobs=1, events=False, overrides={"name": "../a b"})
    found = sorted(str(path.relative_to(tmp_path)) for path in tmp_path.glob("runs/*/*"))
    files = "jobs.csv", "scenario.toml", "summary.json", "vehicles.csv"
    assert found == [f"runs/a-b-{n}/{file}" for n in (1, 2) for file in files]


def test_the_folder_has_the_scenario_that_repeats_the_run(tmp_path):
    options = {"vehicles": 2, "jobs": 3, "seed": 9, "network": 40, "token": "held", "breakdowns": 1}
    summary = run(small(tmp_path), virtual=True, recovery="remove", out=tmp_path / "a", **options)
    assert (summary.vehicles, summary.jobs_done, summary.seed, summary.breakdowns) == (2, 3, 9, 1)
    assert summary.token_wait_ms.count
    assert summary.emergencies["remove"] == 1
    run(tmp_path / "a" / "scenario.toml", virtual=True, out=tmp_path / "b")
    first, second = ((tmp_path / name / "events.jsonl").read_bytes() for name in "ab")
    assert first == second


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"overrides": {"traffic.control": "locking"}}, "needs --virtual"),
        ({"virtual": True, "external": ["agv-1"]}, "cannot join a --virtual run"),
        ({"virtual": True, "broker": "embedded"}, "no meaning with --virtual"),
        ({"virtual": True, "view": True, "events": False}, "drop --no-events"),
        ({"site": "a/#"}, "site 'a/#'"),
        ({"site": ""}, "site ''"),
        ({"vehicles": 0}, "fleet.vehicles"),
        ({"user": "ann"}, "needs --broker"),
        ({"broker": "http://127.0.0.1"}, "mqtt://HOST"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        run("demo", out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_a_mistyped_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="'vehicle'"):
        run("demo", virtual=True, vehicle=3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["crane"], "qc-1, qc-2"),
        (["vehicle", "agv-99"], "fleet.open"),
        (["network"], "network.relay"),
        (["crane", "qc-1", "--manufacturer", "acme"], "VDA 5050"),
    ],
)
def test_an_agent_must_be_one_of_the_scenario(arguments, words):
    assert_refused(cli("agent", *arguments, "--scenario", "demo"), words)


def test_the_summary_names_stranded_jobs_as_plain_text(tmp_path, capsys):
    summary = run(small(tmp_path), virtual=True, jobs=1, events=False, out=tmp_path / "run")
    stranded = {"[red]box\x1b[2J": "on agv-1"}
    tell_summary(structs.replace(summary, stranded=stranded), tmp_path)
    assert "Stranded: [red]box\\x1b[2J, on agv-1\n" in capsys.readouterr().out
