"""A client that is being refused is named on the run's console."""

import msgpack
from paho.mqtt import publish

from helpers.live_runs import background, small, until
from zonefleet._run.live import address_file


def test_each_sender_and_reason_is_named_once_while_the_run_goes_on(tmp_path):
    report, folder = {"v": 1, "boot": 7, "seq": 1}, tmp_path / "run"
    sent = [
        ("agv1", report),
        ("agv1", report),
        ("agv-1", {**report, "seq": "2"}),
        ("agv-1", {**report, "v": 2}),
        ("agv-1", {**report, "run": 5}),
    ]
    options = "--vehicles", 1, "--external", "agv-1", "--speed", 0.1, "--out", folder
    with background("run", small(tmp_path), *options) as run:
        assert run.stdout.readline().startswith("Broker")
        found = until(lambda: address_file.read_address(folder))
        messages = [
            (f"zonefleet/{found.site}/vehicle/{name}/report", msgpack.packb(body))
            for name, body in sent
        ]
        publish.multiple(messages, "127.0.0.1", int(found.broker.rpartition(":")[2]))
        lines = [run.stderr.readline() for _ in range(4)]
        run.terminate()
        assert "Refusing" not in run.stderr.read()
    assert lines[0].startswith("Refusing agv1: unknown vehicle (the scenario has no such name")
    assert lines[1] == "Refusing agv-1: malformed (Expected `int`, got `str` - at `$.seq`)\n"
    assert lines[2] == "Refusing agv-1: wrong version (2, and this is 1)\n"
    assert lines[3].startswith("Refusing agv-1: of another run")
