"""What a user gets who has no checkout."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from urllib.request import urlopen

import pytest

from helpers.deployed import ROOT
from helpers.needs import program

PAGE = ROOT / "zonefleet" / "_viewer" / "page"
PACKAGES = "core/zonefleet_core", "agents/zonefleet_agents", "coordinator/zonefleet_coordinator"


def build_wheel(source, out, *options):
    command = [sys.executable, "-m", "build", "--outdir", out, *options, source]
    subprocess.run(command, check=True)
    return next(out.glob("*.whl"))


def files_of(folder, installed_as):
    found = (
        path for path in folder.rglob("*") if path.is_file() and path.suffix not in (".pyc", ".so")
    )
    return {f"{installed_as}/{path.relative_to(folder)}" for path in found}


def test_the_wheel_is_whole_when_built_from_what_the_dockerfile_copies(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")  # It must build without one, too.
    lines = re.findall(r"(?m)^COPY (?!--from)(.+) \S+$", (ROOT / "Dockerfile").read_text())
    copied, source = " ".join(lines).split(), tmp_path / "source"
    assert re.findall(r"(?m)^!(.+)$", (ROOT / ".dockerignore").read_text()) == copied
    source.mkdir()
    for name in copied:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    with zipfile.ZipFile(build_wheel(source, tmp_path, "--wheel", "--no-isolation")) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    wanted = files_of(source / "scenarios", "zonefleet/_scenarios")
    for package in (*PACKAGES, "zonefleet"):
        wanted |= files_of(source / package, package.rpartition("/")[2])
    assert held == wanted
    assert {"zonefleet/_scenarios/demo.toml", "zonefleet/_viewer/page/index.html"} <= held


@pytest.mark.skipif(not os.environ.get("INSTALL_TESTS"), reason="it downloads: set INSTALL_TESTS=1")
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_outside_the_checkout(origin, tmp_path):
    if origin == "wheel":
        source = build_wheel(ROOT, tmp_path / "dist")  # By way of the source distribution.
    else:
        program("git")
        source = f"git+{ROOT.as_uri()}"
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    outside, tools = {"cwd": tmp_path, "env": variables, "text": True}, tmp_path / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", tools.parent], check=True)
    subprocess.run([tools / "pip", "install", "--quiet", source], check=True, **outside)

    def zonefleet(arguments):
        return subprocess.check_output([tools / "zonefleet", *arguments.split()], **outside)

    kernel = "import zonefleet_coordinator.traffic.planned.search as m; print(m.__file__)"
    assert subprocess.check_output([tools / "python", "-c", kernel], **outside).endswith(".so\n")
    assert "credentials" in zonefleet("--help")  # It imports every command.
    assert "demo: done, 24 of 24 jobs" in zonefleet("run demo --out run")
    assert zonefleet("audit run").endswith("passed\n")
    zonefleet("study zone-length --out study --seeds 1 --set jobs.count=4")
    assert list((tmp_path / "study").glob("*.csv"))
    view = [tools / "zonefleet", "view", "run"]
    with subprocess.Popen(view, stdout=subprocess.PIPE, **outside) as viewer:
        try:
            page = viewer.stdout.readline().split()[-1].partition("#")[0]
            for path in PAGE.iterdir():
                with urlopen(page + path.name) as reply:
                    assert reply.read()
        finally:
            viewer.kill()
