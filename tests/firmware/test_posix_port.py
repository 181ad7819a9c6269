"""The C vehicle's options, and its login to a broker."""

import os
import subprocess
import sys

import pytest

from helpers import needs
from helpers.deployed import make_certificate, mosquitto

SECRET = "pass wörd"


def run(*command, **variables):
    environment = {**os.environ, **{f"ZONEFLEET_{k}": v for k, v in variables.items()}}
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A Mosquitto with TLS and passwords: its folder and its URL."""
    folder = tmp_path_factory.mktemp("broker")
    (folder / "stranger").mkdir()
    make_certificate(folder)
    make_certificate(folder / "stranger")
    (folder / "users").write_text(f"agv-1:{SECRET}\ncoordinator:{SECRET}\n", encoding="utf-8")
    subprocess.run([needs.program("mosquitto_passwd"), "-U", "users"], cwd=folder, check=True)
    for name in "agv-1", "coordinator":
        (folder / f"{name}.password").write_text(f"{SECRET}\r\n", encoding="utf-8-sig")
    (folder / "conf").write_text(
        "set_tcp_nodelay true\nlistener 8883\npassword_file users\n"
        "certfile tls/broker.crt\nkeyfile tls/broker.key\n"
    )
    with mosquitto(folder, "-c", "conf") as (_, port):
        yield folder, f"mqtts://127.0.0.1:{port}"


def test_it_logs_in_over_tls(c_vehicle, locked):
    folder, url = locked
    result = run(
        *(sys.executable, "-m", "zonefleet", "conform", "--broker", url, "--case", "halt"),
        *("--", c_vehicle),
        USER="{id}",
        PASSWORD_FILE=f"{folder}/{{id}}.password",
        CA_FILE=f"{folder}/tls/broker.crt",
    )
    assert result.stdout.splitlines()[::2] == ["ok   halt", "1 passed, 0 failed, 0 skipped"], (
        result.stderr
    )


@pytest.mark.parametrize(
    ("password", "authority", "complaint"),
    [("wrong", ".", "not authorised"), (SECRET, "stranger", "TLS")],
)
def test_a_refused_login_ends_it(c_vehicle, locked, password, authority, complaint):
    folder, url = locked
    login = "--user", "agv-1", "--ca-file", folder / authority / "tls/broker.crt"
    result = run(c_vehicle, "--broker", url, *login, "agv-1", PASSWORD=password)
    assert result.returncode == 2
    assert complaint in result.stderr
    assert password not in result.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "ID: give up to 63"),
        ("a/b", "ID: give up to 63"),
        ("a" * 64, "ID: give up to 63"),
        ("a --site #", "site: give up to 63"),
        ("a b", "b: unknown"),
        ("a --password=secret", "--password: unknown"),
        ("a --broker", "needs a value"),
        ("a --broker mqtt://me:secret@127.0.0.1", "give a URL"),
        ("a --broker http://127.0.0.1", "give a URL"),
        ("a --broker 127.0.0.1:65536", "give a URL"),
        ("a --broker 127.0.0.1:", "give a URL"),
        ("a --broker [::1", "give a URL"),
        ("a --user a --password-file no-such-file", "no-such-file: No such file"),
        (f"a --user a --password-file {os.devnull}", "is empty"),
        (f"a --ca-file {os.devnull}", "starts with mqtts://"),
    ],
)
def test_bad_input_is_named(c_vehicle, arguments, complaint):
    result = run(c_vehicle, *arguments.split())
    assert result.returncode == 2
    assert complaint in result.stderr
    assert "secret" not in result.stderr


def test_a_password_file_in_utf_16_is_named(c_vehicle, tmp_path):
    (tmp_path / "password").write_text(SECRET, encoding="utf-16")
    result = run(c_vehicle, "a", "--user", "a", "--password-file", tmp_path / "password")
    assert result.returncode == 2
    assert "must be UTF-8" in result.stderr
