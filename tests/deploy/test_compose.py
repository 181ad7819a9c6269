"""compose.yaml, with no Docker engine: each service's own command runs as a local process."""

import os
import subprocess
from contextlib import ExitStack
from urllib.request import Request, urlopen

import pytest
import yaml

from helpers.deployed import ROOT, copy_config, mosquitto
from helpers.live_runs import assert_sound, background, records, small, until
from helpers.needs import program
from zonefleet._record.summary import read_summary


@pytest.fixture
def services(tmp_path):
    """As Compose resolves them. It fails on a file that is not valid."""
    command = [program("docker-compose"), "-f", ROOT / "compose.yaml", "config"]
    variables = {"PATH": os.environ["PATH"], "SCENARIO": str(small(tmp_path))}
    return yaml.safe_load(subprocess.check_output(command, env=variables))["services"]


def spelled(entry):
    """Compose 1 prints a port or a volume as text, and Compose 2 as a table."""
    if isinstance(entry, str):
        return entry
    return f"{entry.get('host_ip') or entry.get('source')}:{entry['target']}"


def test_ports_are_on_loopback_and_the_run_is_on_a_volume(services):
    ports = [spelled(port) for service in services.values() for port in service.get("ports", ())]
    assert [port.partition(":")[0] for port in ports] == ["127.0.0.1"] * 2
    coordinator = services["coordinator"]
    mounts = dict(spelled(volume).split(":")[:2] for volume in coordinator["volumes"])
    assert coordinator["command"][-1].startswith(mounts["runs"] + "/")


def test_the_services_finish_a_run_through_a_restart_of_the_coordinator(services, tmp_path):
    name, *arguments = services.pop("broker")["command"]
    assert name == "mosquitto"
    folder = tmp_path / "runs" / "first"
    with ExitStack() as stack:
        _, port = stack.enter_context(mosquitto(copy_config(tmp_path), *arguments))

        def local(text):
            text = text.replace("broker:1883", f"127.0.0.1:{port}").replace("0.0.0.0", "127.0.0.1")
            return "0" if text == "8080" else text.replace("/data/", f"{tmp_path}/")

        def up(name, host="host"):
            service = services[name]
            executable, *words = map(local, service["entrypoint"] + service["command"])
            assert executable == "zonefleet"
            variables = {key: local(value) for key, value in service["environment"].items()}
            environment = {**os.environ, **variables, "HOSTNAME": host}
            return stack.enter_context(background(*words, env=environment, cwd=tmp_path))

        viewer, first = up("viewer"), up("coordinator")
        agents = [up(name) for name in services if name not in ("viewer", "coordinator", "vehicle")]
        page, _, token = viewer.stdout.readline().split()[-1].partition("#token=")
        agents += [up("vehicle", host) for host in ("0a1b", "2c3d")]
        until(lambda: records(folder, "moved", to="vehicle"))
        first.terminate()
        first.wait()
        second = up("coordinator")
        ground = Request(f"{page}api/ground", headers={"Authorization": f"Bearer {token}"})
        assert second.wait() == 0, second.stderr.read()
        assert [agent.wait() for agent in agents] == [0] * 6
        with urlopen(ground) as reply:
            assert b"qc-1" in reply.read()
    assert_sound(folder, read_summary(folder))
    assert {record["vehicle"] for record in records(folder, "LEA")} == {"agv-0a1b", "agv-2c3d"}
