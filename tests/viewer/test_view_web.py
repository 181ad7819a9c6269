import gzip
import http.client
import json
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from zonefleet._viewer.server import TOKEN_VARIABLE, serve_replay
from zonefleet_core.errors import InputError

VIEW = [sys.executable, "-m", "zonefleet", "view"]


@pytest.fixture(scope="module")
def url(ring):
    with serve_replay(ring) as url:
        yield url


def ask(url, path, method="GET", body=None, **headers):
    parts = urlsplit(url)
    headers = {"Authorization": f"Bearer {parts.fragment.removeprefix('token=')}", **headers}
    connection = http.client.HTTPConnection(parts.hostname, parts.port)
    connection.request(method, path, body, headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def test_it_serves_on_loopback_under_a_strict_policy(url):
    assert urlsplit(url).hostname == "127.0.0.1"
    page = ask(url, "/", Authorization="")
    assert page.status == 200
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert ask(url, "/api/timeline", Host="localhost:1", Origin="http://localhost:1").status == 200
    assert json.loads(gzip.decompress(ask(url, "/api/chunk?n=0").body))["records"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Authorization": ""},
        {"Authorization": "Bearer wr\xf6ng"},
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": "[oops"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_other_sites_can_neither_read_nor_trigger(url, headers):
    for response in (
        ask(url, "/api/ground", **headers),
        ask(url, "/api/inject", "POST", **headers),
    ):
        assert response.status == 403
        assert b"replay" not in response.body
        assert "Access-Control-Allow-Origin" not in response.headers


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/../web.py", 404),
        ("/%2e%2e/web.py", 404),
        ("/api/nothing", 404),
        ("/api/chunk?n=999", 404),
        ("/api/chunk?n=-1", 400),
        ("/api/chunk", 400),
    ],
)
def test_bad_requests(url, path, status):
    assert ask(url, path).status == status


def test_a_replay_takes_no_orders(url):
    assert ask(url, "/api/inject", "POST", b"{}").body == b"a replay cannot be changed"
    assert ask(url, "/api/inject", "POST", **{"Content-Length": "2000"}).status == 413


def test_a_port_in_use_and_a_weak_token_are_named(url, ring, monkeypatch):
    port = urlsplit(url).port
    with pytest.raises(InputError, match=f"port {port}"), serve_replay(ring, port=port):
        pass
    monkeypatch.setenv(TOKEN_VARIABLE, "short")
    with pytest.raises(InputError, match=TOKEN_VARIABLE), serve_replay(ring):
        pass


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (None, "there is no events.jsonl"),
        (lambda text: "", "does not open with a layout"),
        (lambda text: "hello\n", "line 1"),
        (lambda text: text.replace('"format":1', '"format":2'), "upgrade zonefleet"),
        (lambda text: text.replace('"shapes"', '"other"'), "has no shape"),
        (lambda text: text.replace('"width_m"', '"other"'), "vehicle.width_m"),
        (lambda text: text.replace('"turns":[["', '"turns":[["x', 1), "lacks a lane"),
    ],
)
def test_folders_that_cannot_be_shown(ring, tmp_path, change, cause):
    if change is not None:
        (tmp_path / "events.jsonl").write_text(change((ring / "events.jsonl").read_text()))
    with pytest.raises(InputError, match=cause), serve_replay(tmp_path):
        pass


def test_the_command_serves_until_it_is_stopped(ring):
    with subprocess.Popen([*VIEW, ring], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert ask(process.stdout.readline().split()[-1], "/api/mode").status == 200
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait() == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["."], "there is no events.jsonl"),
        (["--run", "."], "no run is live"),
        (["mqtt://127.0.0.1:1"], "--broker"),
    ],
)
def test_the_command_names_bad_input(tmp_path, arguments, cause):
    (tmp_path / "notes.txt").touch()  # In an empty folder, a run may be about to start.
    done = subprocess.run([*VIEW, *arguments], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr
