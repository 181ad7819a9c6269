"""The web server: the page's files for anyone, and the run only for holders of the token."""

import base64
import hmac
import ipaddress
import socket
import socketserver
import sys
from collections.abc import Callable, Mapping, Sequence
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any, Protocol
from urllib.parse import parse_qsl, urlsplit

import msgspec

_MOST_BODY_BYTES = 1024
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Reply(msgspec.Struct, frozen=True):
    """The answer to a request."""

    body: bytes
    type: str = "application/json"
    gzipped: bool = False


class Rejected(Exception):
    """A request cannot be met."""

    def __init__(self, status: int, why: str) -> None:
        super().__init__(why)
        self.status = status


class Source(Protocol):
    """A run behind `/api/ROUTE`. Any thread may call it."""

    def get(self, route: str, query: Mapping[str, str]) -> Reply: ...

    def post(self, route: str, body: bytes) -> Reply: ...


def json_reply(value: object) -> Reply:
    """`value` as JSON."""
    return Reply(msgspec.json.encode(value))


def picture_reply(pictures: Sequence[str], query: Mapping[str, str]) -> Reply:
    """Number `n` of some pictures in base64."""
    try:
        return Reply(base64.b64decode(pictures[number(query, "n")]), "application/octet-stream")
    except (IndexError, ValueError):
        raise Rejected(404, "there is no such picture") from None


def number(query: Mapping[str, str], key: str) -> int:
    """A count from the query."""
    text = query.get(key, "")
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise Rejected(400, f"{key} must be a whole number")
    return int(text)


class WebServer(socketserver.ThreadingTCPServer):
    """It is bound once it is made."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"
    request_queue_size = 64

    def __init__(self, host: str, port: int, token: str, source: Source) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.token, self.source = token.encode(), source
        self.names = {"localhost", host.lower()}
        self.pages = {
            f"/{file.name}": Reply(file.read_bytes(), _TYPES[suffix])
            for file in files(__package__).joinpath("page").iterdir()
            if (suffix := file.name.rpartition(".")[2]) in _TYPES
        }
        self.pages["/"] = self.pages["/index.html"]
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A closed tab is no error.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 60

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _get(self) -> Reply:
        path, _, query = self.path.partition("?")
        if path.startswith("/api/"):
            self._check_token()
            return self.server.source.get(path.removeprefix("/api/"), dict(parse_qsl(query)))
        if path not in self.server.pages:
            raise Rejected(404, "there is no such page")
        return self.server.pages[path]

    def _post(self) -> Reply:
        self._check_token()
        length = number({"Content-Length": self.headers["Content-Length"] or ""}, "Content-Length")
        if length > _MOST_BODY_BYTES:
            raise Rejected(413, f"a request may have {_MOST_BODY_BYTES} bytes")
        return self.server.source.post(self.path.removeprefix("/api/"), self.rfile.read(length))

    def _answer(self, respond: Callable[[], Reply]) -> None:
        try:
            self._check_sender()
            status, reply = 200, respond()
        except Rejected as error:
            status, reply = error.status, Reply(str(error).encode(), "text/plain")
        self.send_response(status)
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.send_header("Content-Type", f"{reply.type}; charset=utf-8")
        self.send_header("Content-Length", str(len(reply.body)))
        if reply.gzipped:
            self.send_header("Content-Encoding", "gzip")
        if status != 200:
            self.send_header("Connection", "close")  # Its body may be unread.
        self.end_headers()
        self.wfile.write(reply.body)

    def _check_sender(self) -> None:
        host, origin = self.headers["Host"] or "", self.headers["Origin"]
        if not self._is_ours(host):
            raise Rejected(403, "reach the viewer by its IP address, or by the name in --host")
        if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
            raise Rejected(403, "other web sites may not use the viewer")

    def _is_ours(self, host: str) -> bool:
        """Another site can point a name of its own at this machine, but never an IP address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self.server.names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def _check_token(self) -> None:
        given = (self.headers["Authorization"] or "").removeprefix("Bearer ")
        if not hmac.compare_digest(given.encode(), self.server.token):
            raise Rejected(403, "open the whole address that zonefleet printed, with its token")
