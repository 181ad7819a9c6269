"""The folder of secrets: USER.password for each user, and `passwords` and `acl` for the broker."""

import base64
import hashlib
import secrets
import tempfile
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from zonefleet._access.acl import Rights, acl_lines
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.address import Address

PASSWORDS = "passwords"
ACL = "acl"

_SUFFIX = ".password"
_IGNORE_ALL = b"# Made by zonefleet credentials\n*\n"
_ROUNDS = 101  # Mosquitto's own. Stretching adds nothing to a password of 192 random bits.


class Changes(NamedTuple):
    """What became of each user's password."""

    new: list[str]
    renewed: list[str]
    kept: list[str]
    revoked: list[str]


def write_credentials(
    folder: Path,
    rights: dict[str, Rights],
    site_name: str,
    renew: Collection[str] = (),
    prune: bool = False,
) -> Changes:
    """Bring the folder up to date. If it raises over what it finds, it has changed nothing."""
    acl = list(acl_lines(rights, site_name))
    if unknown := [user for user in renew if user not in rights]:
        raise InputError(f"--renew: there is no user {unknown[0]!r}")
    try:
        old = _users_in(folder)
        changes = Changes(
            [user for user in rights if user not in old],
            [user for user in rights if user in old and user in renew],
            [user for user in rights if user in old and user not in renew],
            sorted(old - rights.keys()),
        )
        if changes.revoked and not prune:
            raise InputError(
                f"{folder}: this would lock out {', '.join(map(ascii, changes.revoked))};"
                " name them again, or add --prune"
            )
        _write_all(folder, changes, acl)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from None
    return changes


def _users_in(folder: Path) -> set[str]:
    if not folder.exists() or not any(folder.iterdir()):
        return set()
    mark = folder / ".gitignore"
    if not mark.is_file() or mark.read_bytes() != _IGNORE_ALL:
        raise InputError(f"{folder}: the folder holds other things; choose a new one with --out")
    for path in (folder / PASSWORDS, folder / ACL):
        if path.exists() and (data := path.read_bytes()) != _sealed(data.partition(b"\n")[2]):
            raise InputError(f"{path}: it has been edited; move it away to have it made anew")
    return {path.name.removesuffix(_SUFFIX) for path in folder.glob(f"*{_SUFFIX}")}


def _write_all(folder: Path, changes: Changes, acl: list[str]) -> None:
    def own(user: str) -> Path:
        return folder / f"{user}{_SUFFIX}"

    kept = {user: _password_in(own(user), user) for user in changes.kept}
    fresh = {user: secrets.token_hex(24) for user in (*changes.new, *changes.renewed)}
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    _write(folder / ".gitignore", _IGNORE_ALL)
    for user, password in fresh.items():
        _write(own(user), _joined([password]))
    hashes = (f"{user}:{_hashed(password)}" for user, password in sorted((kept | fresh).items()))
    _write(folder / PASSWORDS, _sealed(_joined(hashes)))
    _write(folder / ACL, _sealed(_joined(acl)))
    for user in changes.revoked:
        own(user).unlink()


def _password_in(path: Path, user: str) -> str:
    """The password in a file, read as an agent will read it."""
    return Address("", password_file=path).for_agent(user).password or ""


def _hashed(password: str) -> str:
    """A salted hash, in the form that mosquitto_passwd 2 writes."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def _joined(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _sealed(body: bytes) -> bytes:
    """With a first line by which a later call can tell whether anyone has edited it."""
    checksum = hashlib.sha256(body).hexdigest()[:16]
    return f"# Made by zonefleet credentials, format 1, checksum {checksum}\n".encode() + body


def _write(path: Path, data: bytes) -> None:
    """Whole or not at all, and with mode 600 from the first byte."""
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as draft:
        draft.write(data)
    Path(draft.name).replace(path)
