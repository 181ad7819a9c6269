"""The files that `zonefleet credentials` makes."""

import stat
import subprocess

import pytest

from helpers.building import site_of
from helpers.live_runs import assert_refused, cli
from helpers.needs import program
from zonefleet._access.acl import users
from zonefleet._access.folder import write_credentials
from zonefleet_core.errors import InputError

SITE = site_of("demo", {"fleet.vehicles": 2})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    write_credentials(tmp_path / "secrets", users(SITE), "yard")
    return tmp_path / "secrets"


def test_secrets_are_private_distinct_unprinted_and_ignored_by_git(tmp_path):
    result = cli("credentials", "demo", "--external", "mine", cwd=tmp_path, umask=0)
    assert result.returncode == 0, result.stderr
    folder = tmp_path / "broker_config" / "credentials"
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()} == {0o600}
    passwords = {path.read_text().strip() for path in folder.glob("*.password")}
    assert len(passwords) == 8 + 2 + 4 + 8 + 1
    shown = result.stdout + result.stderr + (folder / "passwords").read_text()
    assert not any(password in shown for password in passwords)
    subprocess.run([program("git"), "init", "-q"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["git", "status", "--porcelain"], cwd=tmp_path) == b""


def test_a_password_changes_only_when_it_is_named(folder):
    before = contents(folder)
    changes = write_credentials(folder, users(SITE, ["mine"]), "yard", renew=["agv-2"])
    assert (changes.new, changes.renewed, changes.revoked) == (["mine"], ["agv-2"], [])
    changed = {name for name, data in contents(folder).items() if before.get(name) != data}
    assert changed == {"mine.password", "agv-2.password", "passwords", "acl"}


def test_nobody_is_locked_out_unasked(folder):
    fewer, before = users(site_of("demo", {"fleet.vehicles": 1})), contents(folder)
    with pytest.raises(InputError, match=r"lock out 'agv-2'.*--prune"):
        write_credentials(folder, fewer, "yard")
    assert contents(folder) == before
    assert write_credentials(folder, fewer, "yard", prune=True).revoked == ["agv-2"]
    assert not any(b"agv-2" in name.encode() + data for name, data in contents(folder).items())


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("acl", "user mine\n", "acl: it has been edited"),
        ("passwords", "mine:x\n", "passwords: it has been edited"),
        (".gitignore", "build/\n", "holds other things"),
    ],
)
def test_a_users_own_edits_are_not_overwritten(folder, name, text, cause):
    with (folder / name).open("a") as file:
        file.write(text)
    before = contents(folder)
    with pytest.raises(InputError, match=cause):
        write_credentials(folder, users(SITE, ["new"]), "yard")
    assert contents(folder) == before


@pytest.mark.parametrize(
    "name", ["+", "#", "a/b", "../x", "a:b", "a b", "a\ntopic #", "%u", "", "tap", "qc-1", "AGV-1"]
)
def test_a_name_cannot_become_a_rule_a_path_or_another_user(name):
    with pytest.raises(InputError):
        users(SITE, [name])


@pytest.mark.parametrize(
    "agvs",
    [
        ["agv-1"],
        ["agv-1=uagv/v2/+/7"],
        ["agv-1=#/v2/acme/7"],
        ["agv-1=uagv/v2/acme/7\ntopic x"],
        ["agv-1=zonefleet/v2/acme/7"],
        ["agv-1= zonefleet/v2/acme/7"],
        ["../x=uagv/v2/acme/7"],
        ["agv-1=uagv/v2/acme/7", "agv-2=uagv/v2/acme/7"],
    ],
)
def test_an_agvs_topic_is_its_own(agvs):
    with pytest.raises(InputError):
        users(SITE, agvs=agvs)


def test_bad_input_is_refused_and_writes_nothing(tmp_path):
    assert_refused(cli("credentials", "demo", "--site", "a/#", cwd=tmp_path), "site 'a/#'")
    assert_refused(cli("credentials", "demo", "--renew", "agv-9", cwd=tmp_path), "agv-9")
    assert not any(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: Not a directory"):
        write_credentials(tmp_path / "file", users(SITE), "yard")
