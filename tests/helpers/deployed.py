"""Mosquitto with the configurations in broker_config/, moved to a free loopback port."""

import getpass
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil

from helpers.live_runs import until
from helpers.needs import program

ROOT = Path(__file__).parents[2]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def copy_config(folder):
    """Without any secrets that the checkout may hold."""
    secrets = shutil.ignore_patterns("credentials", "tls")
    return shutil.copytree(ROOT / "broker_config", folder / "broker_config", ignore=secrets)


def make_certificate(config):
    """As docs/deployment.md does. Returns the certificate, which is its own authority."""
    (config / "tls").mkdir()
    request = (
        "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=broker"
        " -addext subjectAltName=IP:127.0.0.1 -keyout tls/broker.key -out tls/broker.crt"
    )
    command = [program("openssl"), *request.split()]
    subprocess.run(command, cwd=config, check=True, capture_output=True)
    return config / "tls" / "broker.crt"


@contextmanager
def mosquitto(config, *arguments):
    """Run it in `config`, with a file's name as the last argument. Gives the process and port."""
    port, path = free_port(), config / arguments[-1]
    text, moved = re.subn(r"(?m)^listener \d+$", f"listener {port} 127.0.0.1", path.read_text())
    assert moved == text.count("\nlistener") == 1
    # Started by root, it would change to a user who cannot read the test's files.
    path.write_text(f"user {getpass.getuser()}\n{text}")
    log = config / "broker.log"
    command = [program("mosquitto"), *arguments]
    with log.open("w") as file, subprocess.Popen(command, cwd=config, stderr=file) as process:
        try:
            sockets = psutil.Process(process.pid).net_connections
            until(
                lambda: process.poll() is not None or any(s.status == "LISTEN" for s in sockets())
            )
            assert process.poll() is None, log.read_text()
            yield process, port
        finally:
            process.kill()
