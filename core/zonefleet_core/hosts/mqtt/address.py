"""Where a broker is, and how to log in to it."""

import os
import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from zonefleet_core.errors import InputError

PASSWORD_VARIABLE = "ZONEFLEET_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    """Neither `url` nor the repr shows the password.

    In `user` and the files' paths, `{id}` stands for the name of the agent that connects.
    """

    host: str
    port: int = 1883
    tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @classmethod
    def parse(
        cls,
        url: str,
        variable: str = PASSWORD_VARIABLE,
        /,
        *,
        user: str | None = None,
        password: str | None = None,
        password_file: Path | None = None,
        ca_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
    ) -> "Address":
        """Read `[mqtt[s]://][USER[:PASSWORD]@]HOST[:PORT]`.

        The password is the first there is of: the file, the argument, the URL, and the
        environment's `variable`.
        """
        # No error quotes the URL: a mistyped one may hold a password anywhere.
        wrong = InputError("broker: give a URL such as mqtt://HOST:1883 or mqtts://HOST:8883")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError:
            raise wrong from None
        rest = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme not in _PORTS or not host or port == 0 or rest:
            raise wrong
        tls = parts.scheme == "mqtts"
        user = user or unquote(parts.username or "") or None
        password = password or unquote(parts.password or "") or None
        if not tls and (ca_file or cert_file or key_file):
            raise InputError("broker: certificates need a URL that starts with mqtts://")
        if key_file and not cert_file:
            raise InputError("broker: a key file needs a certificate file")
        if (password or password_file) and not user:
            raise InputError("broker: a password needs a user name")
        if user and not password:
            password = os.environ.get(variable)
        port = port or _PORTS[parts.scheme]
        return cls(host, port, tls, user, password, password_file, ca_file, cert_file, key_file)

    @property
    def url(self) -> str:
        """The address without user and password."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def for_agent(self, name: str) -> "Address":
        """With `{id}` filled in and the password file read."""

        def own(path: Path | None) -> Path | None:
            return Path(str(path).replace("{id}", name)) if path else None

        password_file = own(self.password_file)
        return replace(
            self,
            user=self.user.replace("{id}", name) if self.user else None,
            password=_read_password(password_file) if password_file else self.password,
            password_file=None,
            ca_file=own(self.ca_file),
            cert_file=own(self.cert_file),
            key_file=own(self.key_file),
        )

    def tls_context(self) -> ssl.SSLContext | None:
        """A context that verifies the broker's certificate and name; None for plain TCP."""
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"{self.ca_file}: {_cause(error, 'PEM certificate')}") from None
        if self.cert_file:
            try:
                # With no password given, OpenSSL would ask the terminal for one.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
            except OSError as error:
                files = ", ".join(str(path) for path in (self.cert_file, self.key_file) if path)
                wanted = "PEM certificate with its unencrypted key"
                raise InputError(f"{files}: {_cause(error, wanted)}") from None
        return context


def _cause(error: OSError, wanted: str) -> str:
    return f"not a {wanted}" if isinstance(error, ssl.SSLError) else str(error.strerror)


def _read_password(path: Path) -> str:
    password: str | None
    try:
        with path.open(encoding="utf-8-sig") as file:
            password = file.readline(4096).rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        password = None
    if password is None or "\0" in password:
        raise InputError(f"{path}: a password file must be UTF-8 text")
    if not password:
        raise InputError(f"{path}: the first line must hold the password, and is empty")
    return password
