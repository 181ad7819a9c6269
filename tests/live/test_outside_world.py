"""What brokers, certificates and people do, that a first guess would not expect."""

import asyncio
import json
import shlex
import socket
import ssl
import subprocess
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

import zonefleet
from helpers.deployed import ROOT, mosquitto
from helpers.live_runs import background, cli, logged, until
from helpers.needs import program
from zonefleet._inputs.scenarios import load_scenario, load_site
from zonefleet._run.live.brokers import Broker
from zonefleet._viewer.server import serve_live
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol.parts import PART_BYTES, Joiner, split


async def connect(address, patience_s=0.0):
    connection = Connection(address, "test")
    await connection.open(patience_s)
    await connection.close()


@pytest.mark.parametrize(("code", "tries"), [(3, 3), (5, 1)])
def test_only_server_unavailable_is_tried_again(code, tries):
    codes, answered = [code, code, 0], []

    async def answer(reader, writer):
        await reader.read(1000)
        answered.append(codes.pop(0))
        writer.write(bytes([0x20, 2, 0, answered[-1]]))
        await reader.read(1000)
        writer.close()

    async def main():
        async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
            await connect(Address(*server.sockets[0].getsockname()), patience_s=60)

    if code == 3:
        asyncio.run(main())
    else:
        with pytest.raises(zonefleet.InputError, match="not authorized"):
            asyncio.run(main())
    assert len(answered) == tries


def test_the_embedded_broker_listens_on_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6")
    with Broker("embedded", "::1") as broker:
        asyncio.run(connect(Address.parse(broker.url)))
        assert broker.url == f"mqtt://[::1]:{broker.port}"


def test_the_advice_for_an_authority_that_python_3_13_rejects_works(tmp_path, monkeypatch):
    def openssl(line):
        command = [program("openssl"), *shlex.split(line)]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    def as_in_3_13(default=ssl.create_default_context, **options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_3_13)
    # The steps of mosquitto-tls(7).
    openssl("req -new -x509 -extensions v3_ca -nodes -subj /CN=ca -keyout ca.key -out ca.crt")
    openssl("req -new -nodes -subj /CN=localhost -keyout server.key -out server.csr")
    openssl("x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt")
    settings = "listener 1\nallow_anonymous true\ncertfile server.crt\nkeyfile server.key\n"
    (tmp_path / "tls.conf").write_text(f"\n{settings}")
    with mosquitto(tmp_path, "-c", "tls.conf") as (_, port):
        with pytest.raises(zonefleet.InputError, match=r"key usage.*Python 3\.13.*keyUsage="):
            asyncio.run(connect(Address("localhost", port, True, ca_file=tmp_path / "ca.crt")))
        page = (ROOT / "docs/deployment.md").read_text().replace("\\\n", "")
        openssl(next(line for line in page.splitlines() if "keyUsage=" in line).split(None, 1)[1])
        asyncio.run(connect(Address("localhost", port, True, ca_file=tmp_path / "ca-new.crt")))


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_layout_past_the_brokers_limit_reaches_the_viewer(tmp_path, limit):
    """Past the first limit Mosquitto hangs up, and past the second it drops the message."""
    (tmp_path / "small.conf").write_text(f"\nlistener 1\nallow_anonymous true\n{limit} 65536\n")
    scenario, folder = tmp_path / "big.toml", tmp_path / "run"
    scenario.write_text("[grid]\ncolumns = 10\nrows = 10\n")
    with mosquitto(tmp_path, "-c", "small.conf") as (_, port):
        address = Address("127.0.0.1", port)
        command = "agent", "coordinator", "--scenario", scenario, "--out", folder
        with background(*command, "--broker", address.url):
            until(lambda: "begun" in logged(folder, "coordinator"))
            with serve_live(address, "default") as url:
                page, _, token = url.partition("#token=")
                request = Request(f"{page}api/ground", headers={"Authorization": f"Bearer {token}"})

                def ground():
                    try:
                        with urlopen(request) as reply:
                            return json.load(reply)
                    except HTTPError:
                        return None

                assert len(json.dumps(until(ground, 60))) > 65536
            assert "disconnected" not in logged(folder, "coordinator")


def test_a_repeat_fills_the_gap_that_a_lost_part_left():
    payload, joiner = bytes(range(256)) * PART_BYTES, Joiner()
    first, *rest = split(payload)
    assert not any(map(joiner.take, reversed(rest)))
    assert joiner.take(first) == payload


@pytest.mark.parametrize(
    ("key", "value"),
    [("jobs.dispatch", "Nearest"), ("routing.policy", "Shortest"), ("network.preset", "WiFi")],
)
def test_a_choice_is_read_in_any_letter_case(key, value):
    table, name = key.split(".")
    wanted = load_scenario({"grid": {}, table: {name: value.lower()}})
    assert load_site({"grid": {}, table: {name: value}}).scenario == wanted
    assert load_site({"grid": {}}, {key: value}).scenario == wanted


def test_a_module_keeps_its_letter_case():
    assert load_scenario("demo", {"jobs.dispatch": "Mine:Rule"}).jobs.dispatch == "Mine:Rule"


def test_the_command_line_takes_choices_in_any_letter_case(tmp_path):
    choices = "--network", "WiFi", "--token", "Held", "--recovery", "ISOLATE"
    result = cli(
        "run", "demo", "--virtual", "--jobs", 1, *choices, "--no-events", "--out", tmp_path
    )
    assert result.returncode == 0, result.stderr
    stored = load_scenario(tmp_path / "scenario.toml")
    assert (stored.network.preset, stored.traffic.token) == ("wifi", "held")
