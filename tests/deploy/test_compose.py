"""compose.yaml, with no Docker engine: each service's own command runs as a local process."""

import os
import subprocess
from contextlib import ExitStack
from urllib.request import Request, urlopen

import pytest
import yaml

from helpers.deployed import ROOT, copy_config, mosquitto
from helpers.live_runs import SMALL, assert_sound, background, records, small, until
from helpers.needs import program
from zonefleet._results.summary import read_summary


@pytest.fixture
def services(tmp_path):
    """As Compose resolves them. It fails on a file that is not valid."""
    command = [program("docker-compose"), "-f", ROOT / "compose.yaml", "config"]
    scenario = small(tmp_path)
    # Time enough for a whole fleet to start again, and work enough for it to matter.
    scenario.write_text(SMALL.replace("count = 6", "count = 8\nstall_s = 36000"))
    variables = {"PATH": os.environ["PATH"], "SCENARIO": str(scenario)}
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
    vehicle = services["vehicle"]
    assert f"names:{vehicle['command'][-1]}" in [
        spelled(v).removesuffix(":rw") for v in vehicle["volumes"]
    ]


def test_the_services_finish_a_run_through_down_and_up(services, tmp_path):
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

        def fleet(*hosts):
            """New containers have new host names."""
            others = [name for name in services if name not in ("viewer", "coordinator", "vehicle")]
            return [*map(up, others), *(up("vehicle", host) for host in hosts)]

        viewer, first, agents = up("viewer"), up("coordinator"), fleet("0a1b", "2c3d")
        page, _, token = viewer.stdout.readline().split()[-1].partition("#token=")
        until(lambda: records(folder, "moved", to="vehicle"))
        until(lambda: len({record["vehicle"] for record in records(folder, "SET")}) == 2)
        for process in first, *agents:
            process.terminate()
            process.wait()
        second, agents = up("coordinator"), fleet("4e5f", "6a7b")
        ground = Request(f"{page}api/ground", headers={"Authorization": f"Bearer {token}"})
        assert second.wait() == 0, second.stderr.read()
        assert [agent.wait() for agent in agents] == [0] * 8
        with urlopen(ground) as reply:
            assert b"qc-1" in reply.read()
    assert_sound(folder, read_summary(folder))
    assert {record["vehicle"] for record in records(folder, "SET")} == {"agv-1", "agv-2"}
