"""One fleet on four hosts whose clocks differ, with one cut off for a while.

Run `python benchmarks/hosts.py` as root on Linux, with mosquitto, iproute2 and faketime installed.
The hosts are network namespaces on a bridge in a fifth, so nothing can reach them or leave them.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from zonefleet._results.recorder import read_events
from zonefleet_core.protocol.events import Delivered, Event, Goa, Lea

BROKER_CONFIG = Path(__file__).parents[1] / "broker_config"
ZONEFLEET = [sys.executable, "-m", "zonefleet"]
PATIENCE_S = 900
CUT_AFTER_JOBS = 4

Process = subprocess.Popen[bytes]


@dataclass(frozen=True)
class Host:
    name: str
    address: str
    wall_offset_s: int
    monotonic_offset_s: int
    agents: tuple[str, ...]
    """The arguments of each `zonefleet agent` that it runs."""

    @property
    def namespace(self) -> str:
        return f"zonefleet-{os.getpid()}-{self.name}"

    @property
    def vehicles(self) -> list[str]:
        return [
            n for words in self.agents if words.startswith("vehicle") for n in words.split()[1:]
        ]

    def command(self, *words: str) -> list[str]:
        """A command as this host runs it, on its network and by its clocks."""
        network = ["ip", "netns", "exec", self.namespace]
        monotonic = ["unshare", "--time", f"--monotonic={self.monotonic_offset_s}", "--fork"]
        wall = ["faketime", "--exclude-monotonic", "-f", f"{self.wall_offset_s:+}"]
        return [*network, *monotonic, *wall, *words]


CONTROL = Host("control", "10.77.0.1", 0, 0, ("coordinator", "breakdowns"))
QUAY = Host("quay", "10.77.0.2", -86_400, 1_000, ("crane all", "stacker all"))
EAST = Host("east", "10.77.0.3", 3_600, 500_000, ("vehicle agv-1 agv-2 agv-3 agv-4",))
WEST = Host("west", "10.77.0.4", -420, 30_000_000, ("vehicle agv-5 agv-6 agv-7 agv-8",))
HOSTS = CONTROL, QUAY, EAST, WEST
SWITCH = f"zonefleet-{os.getpid()}-switch"


def ip(words: str) -> str:
    return subprocess.check_output(["ip", *words.split()], text=True)


@contextmanager
def namespace(name: str) -> Iterator[None]:
    """Leaving ends every process in it."""
    ip(f"netns add {name}")
    try:
        yield
    finally:
        for number in (signal.SIGTERM, signal.SIGKILL):
            for pid in ip(f"netns pids {name}").split():
                with suppress(OSError):
                    # faketime removes its shared memory only if it outlives its child.
                    if (
                        number == signal.SIGKILL
                        or Path(f"/proc/{pid}/comm").read_text() != "faketime\n"
                    ):
                        os.kill(int(pid), number)
            with suppress(TimeoutError):
                until(lambda: not ip(f"netns pids {name}"), 10)
        ip(f"netns delete {name}")


@contextmanager
def network() -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(namespace(SWITCH))
        ip(f"-n {SWITCH} link add name lan up type bridge")
        for host in HOSTS:
            own = host.namespace
            stack.enter_context(namespace(own))
            ip(f"-n {SWITCH} link add name {host.name} type veth peer name eth0 netns {own}")
            ip(f"-n {SWITCH} link set dev {host.name} master lan up")
            ip(f"-n {own} address add {host.address}/24 dev eth0")
            ip(f"-n {own} link set dev eth0 up")
            ip(f"-n {own} link set dev lo up")
        yield


def until(condition: Callable[[], object], patience_s: float = PATIENCE_S) -> None:
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing came of {patience_s} s of waiting")
        time.sleep(0.2)


def show_clocks() -> None:
    print(f"{'host':<9}{'wall clock':>13}{'monotonic':>16}  agents")
    for host in HOSTS:
        code = "import time; print(time.time(), time.monotonic())"
        said = subprocess.check_output(host.command(sys.executable, "-c", code))
        wall, monotonic = map(float, said.split())
        offsets = f"{wall - time.time():>+11,.0f} s{monotonic - time.monotonic():>+14,.0f} s"
        print(f"{host.name:<9}{offsets}  {', '.join(host.agents)}", flush=True)


def start_fleet(out: Path, speed: float) -> dict[str, Process]:
    def start(name: str, command: list[str], folder: Path) -> Process:
        with (out / f"{name}.log").open("w") as log:
            return subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    broker = ["ip", "netns", "exec", CONTROL.namespace, "mosquitto", "-c", "mosquitto.conf"]
    start("broker", broker, BROKER_CONFIG)
    common = ["--scenario", "demo", "--set", f"speed={speed}", "--broker", CONTROL.address]
    agents = {}
    for host in HOSTS:
        for arguments in host.agents:
            kind, *ids = arguments.split()
            ids += ["--out", "run"] if kind == "coordinator" else []
            command = host.command(*ZONEFLEET, "agent", kind, *ids, *common)
            agents[f"{host.name}-{kind}"] = start(f"{host.name}-{kind}", command, out)
    return agents


def recorded(out: Path) -> list[Event]:
    path = out / "run" / "events.jsonl"
    return list(read_events(path)) if path.exists() else []


def delivered(events: list[Event]) -> int:
    return sum(isinstance(event, Delivered) for event in events)


def show_phase(title: str, events: list[Event]) -> int:
    """Returns the claims of the host that is cut off."""
    claims = Counter(event.vehicle for event in events if isinstance(event, Lea | Goa))
    east, west = (sum(claims[name] for name in host.vehicles) for host in (EAST, WEST))
    print(f"{title:<22}{east:>13,}{west:>13,}{delivered(events):>7}")
    return west


def trial(out: Path, speed: float, cut_s: float) -> bool:
    show_clocks()
    agents = start_fleet(out, speed)

    def ready() -> bool:
        if ended := [name for name, agent in agents.items() if agent.poll() is not None]:
            sys.exit(f"{ended[0]} has ended too soon: see {out / ended[0]}.log")
        return delivered(recorded(out)) >= CUT_AFTER_JOBS

    until(ready)
    # The link stays up, so the host is told nothing: its packets just vanish.
    ip(f"-n {SWITCH} link set dev {WEST.name} nomaster")
    cut = len(recorded(out))
    time.sleep(cut_s)
    mended = len(recorded(out))
    ip(f"-n {SWITCH} link set dev {WEST.name} master lan")
    agents["control-coordinator"].wait(PATIENCE_S)
    statuses = [agent.wait(60) for agent in agents.values()]

    events = recorded(out)
    print(f"\n{'':<22}{'east: claims':>13}{'west: claims':>13}{'jobs':>7}")
    before = show_phase("before", events[:cut])
    show_phase(f"west cut off for {cut_s:g} s", events[cut:mended])
    after = show_phase("after", events[mended:])
    lost = (out / "west-vehicle.log").read_text().count("the connection was lost")
    print(f"West's vehicles lost {lost} connections. Exit statuses: {statuses}\n")
    said = (out / "control-coordinator.log").read_text().splitlines()
    print(*(line for line in said if not line.startswith("{")), sep="\n", end="\n\n", flush=True)
    audit = subprocess.run([*ZONEFLEET, "audit", out / "run"])
    return bool(before and after) and not any(statuses) and audit.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", type=float, default=10, help="simulated seconds per second")
    parser.add_argument("--cut", type=float, default=30, help="wall seconds of the cut")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the run and logs")
    options = parser.parse_args()
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    if os.geteuid() != 0:
        parser.error("only root can make network namespaces")
    if missing := [p for p in ("ip", "unshare", "faketime", "mosquitto") if not shutil.which(p)]:
        parser.error(f"install {', '.join(missing)}")
    if options.out and options.out.exists():
        parser.error(f"{options.out} exists")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    out = (options.out or Path(tempfile.mkdtemp(prefix="zonefleet-hosts-"))).absolute()
    out.mkdir(parents=True, exist_ok=True)
    with network():
        passed = trial(out, options.speed, options.cut)
    if not passed:
        sys.exit(f"The trial failed. The run and the logs are in {out}")
    if not options.out:
        shutil.rmtree(out)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
