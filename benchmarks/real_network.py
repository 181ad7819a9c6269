"""`python -m benchmarks.real_network [CASE...]`: the model of TCP against Linux's own.

Each case runs a small fleet twice. Once it is virtual, with the network injector's model. Once it
is live and in real time, with no injector: Mosquitto, the coordinator and the vehicles run in a
network namespace made for that case alone, where nftables drops the vehicles' packets.

It needs Linux with user namespaces, `unshare`, `ip`, `nft` and `mosquitto`, and no privileges. The
cases run side by side, for about five minutes. It exits with 1 if a figure misses its target.
"""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from zonefleet import Summary
from zonefleet._inputs.scenarios import load_scenario
from zonefleet._results.summary import read_summary
from zonefleet._run.simulation import Simulation
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.hosts.live import LiveHost, new_boot
from zonefleet_core.hosts.mqtt import connection, session
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.protocol.timeouts import GIVE_UP_S, KEEPALIVE_S
from zonefleet_core.site import build_site

VEHICLES = 8
STALL_AT_S = 40.0
"""After the first grant. All vehicles are on their way by then."""
_WIRED, _RADIO = 1883, 1884
_SEEDS = 5
"""Of the virtual runs, whose figures are averaged."""


class Case(NamedTuple):
    """What the radio does, and how the clients are set."""

    loss: float = 0.0
    stall_s: float = 0.0
    give_up_s: float = GIVE_UP_S
    keepalive_s: int = KEEPALIVE_S


CASES = {
    "loss-2": Case(loss=0.02),
    "loss-10": Case(loss=0.1),
    **{f"stall-{s}": Case(stall_s=s) for s in (3, 8, 25)},
    **{f"stall-{s}-plain": Case(stall_s=s, give_up_s=0) for s in (3, 8, 25)},
    **{f"stall-{s}-keepalive-3": Case(stall_s=s, give_up_s=0, keepalive_s=3) for s in (8, 25)},
}


class Figures(NamedTuple):
    """Of one run. Its times count from the first grant, since a live run first listens."""

    p90_ms: float
    p99_ms: float
    next_grant_s: float
    """From the start of the stall until a vehicle next takes a grant: the mean of the fleet."""
    makespan_s: float


class Watched(Vehicle):
    """Notes when it takes each grant."""

    def start(self, now: float) -> None:
        self.granted_at: list[float] = []
        super().start(now)

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        self.granted_at.append(now)
        super().granted(now, leg, waited_s)


def scenario_text(case: Case) -> str:
    """A road for each vehicle, so that every delay is the network's."""
    lines = ["format = 1", "[vehicle]\nhandling_s = 2", f"[fleet]\nvehicles = {VEHICLES}"]
    # Heartbeats give enough round trips for a 99th percentile.
    lines += ["[traffic]\nheartbeat_s = 1"] if case.loss else []
    lines.append("[graph]")
    nodes, ways, stations, jobs = [], [], [], []
    for n in range(1, VEHICLES + 1):
        nodes += [f"p{n} = [0, {40 * n}]", f"a{n} = [{20 + 3 * n}, {40 * n}]"]
        nodes.append(f"b{n} = [{1300 if case.loss else 700}, {40 * n}]")
        ways.append(f'["p{n}", "a{n}", "b{n}"]')
        stations += [f'a{n} = "a{n}"', f'b{n} = "b{n}"']
        jobs.append(f'{{ name = "j{n}", from = "a{n}", to = "b{n}" }}')
    ways.append(str([f"a{n}" for n in range(1, VEHICLES + 1)]))  # It makes them one plant.
    lines += [f"nodes = {{ {', '.join(nodes)} }}", f"two_way = [{', '.join(ways)}]"]
    lines += [f"stations = {{ {', '.join(stations)} }}"]
    lines += [f"parking = {[f'p{n}' for n in range(1, VEHICLES + 1)]}"]
    return "\n".join([*lines, "[jobs]", f"list = [{', '.join(jobs)}]", ""])


def figures(case: Case, summary: Summary, grants: list[list[float]], first_s: float) -> Figures:
    """`grants` are each vehicle's, from the first of all; that was at `first_s` of the run."""
    if summary.outcome != "done":
        raise SystemExit(f"the run ended as {summary.outcome}")
    over_s = STALL_AT_S + case.stall_s
    next_s = fmean(min(t for t in times if t > over_s) - STALL_AT_S for times in grants)
    trips = summary.round_trip_ms
    return Figures(trips.p90, trips.p99, next_s, summary.makespan_s - first_s)


def virtual(case: Case, path: Path, seed: int) -> Figures:
    """The run under the model. Its first grant is at time 0."""
    keys: dict[str, object] = {"seed": seed, "network.packet_loss": case.loss}
    keys |= {"network.give_up_s": case.give_up_s, "network.keepalive_s": case.keepalive_s}
    if case.stall_s:
        stall = {"packet_loss": 1, "from_s": STALL_AT_S, "until_s": STALL_AT_S + case.stall_s}
        keys["network.rules"] = [stall]
    site = build_site(load_scenario(path, keys))
    run = Simulation(site)
    fleet = [Watched(name, site) for name in site.scenario.fleet.names]
    for vehicle in fleet:
        run.host.add(vehicle)
    return figures(case, run.run(), [vehicle.granted_at for vehicle in fleet], 0.0)


def live(name: str, path: Path) -> Figures:
    """The run on the real stack, in a namespace that ends with its last process."""
    apart = ["unshare", "--user", "--map-root-user", "--net", "--pid", "--kill-child"]
    command = [*apart, sys.executable, "-m", __spec__.name, "--inside", name, str(path)]
    return Figures(*json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def drop(share: float) -> None:
    """Lose this share of the packets to and from the vehicles' port.

    On input: a packet that is dropped on output gives its sender an error, which no radio does.
    """
    chance = "" if share == 1 else f"numgen random mod 1000 < {round(share * 1000)}"
    rules = "".join(f"tcp {end} {_RADIO} {chance} drop;" for end in ("sport", "dport") if share)
    chain = f"chain input {{ type filter hook input priority 0; {rules} }}"
    script = f"table ip radio\ndelete table ip radio\ntable ip radio {{\n{chain}\n}}\n"
    subprocess.run(["nft", "-f", "-"], input=script, text=True, check=True)


async def inside(case: Case, path: Path) -> Figures:
    """Run the broker, the coordinator and the vehicles, as the first process of a new namespace."""
    if os.getpid() != 1:
        raise SystemExit("--inside changes the firewall, and so runs only in a new namespace")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    config, out = path.with_suffix(".conf"), path.with_suffix("")
    listeners = f"listener {_WIRED} 127.0.0.1\nlistener {_RADIO} 127.0.0.2\n"
    config.write_text(f"user root\nallow_anonymous true\nset_tcp_nodelay true\n{listeners}")
    subprocess.Popen(["mosquitto", "-c", config], stderr=subprocess.DEVNULL)
    for module in (session, connection):
        vars(module).update(GIVE_UP_S=case.give_up_s, KEEPALIVE_S=case.keepalive_s)
    site = build_site(load_scenario(path))
    fleet = [Watched(name, site, new_boot()) for name in site.scenario.fleet.names]
    hosts = [LiveHost(one, connection.Address("127.0.0.2", _RADIO), "default") for one in fleet]
    driving = asyncio.gather(*(host.run(patience_s=30) for host in hosts))
    agent = ["agent", "coordinator", "--scenario", str(path), "--out", str(out)]
    coordinator = await asyncio.create_subprocess_exec(
        sys.executable,
        "-m",
        "zonefleet",
        *agent,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while not any(getattr(vehicle, "granted_at", ()) for vehicle in fleet):
        if coordinator.returncode is not None:
            raise SystemExit("the coordinator did not start")
        await asyncio.sleep(0.01)
    zeros_s = [host.now for host in hosts]
    if case.stall_s:
        await asyncio.sleep(STALL_AT_S)
        await asyncio.to_thread(drop, 1)
        await asyncio.sleep(STALL_AT_S + case.stall_s - (hosts[0].now - zeros_s[0]))
    await asyncio.to_thread(drop, case.loss)
    await coordinator.wait()
    driving.cancel()
    events = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    first_s = next(event["t"] for event in events if event["kind"] == "LEA")
    grants = [[t - zero for t in v.granted_at] for v, zero in zip(fleet, zeros_s, strict=True)]
    return figures(case, read_summary(out), grants, first_s)


def rows(name: str, real: Figures, model: Figures) -> Iterator[tuple[str, bool]]:
    """A line of the table for each figure that the case is about, and whether it is on target."""
    wanted = [("makespan", "s", real.makespan_s, model.makespan_s, 0.05, 0)]
    if CASES[name].loss:
        wanted.append(("round trip, p90", "ms", real.p90_ms, model.p90_ms, 0.3, 5))
        wanted.append(("round trip, p99", "ms", real.p99_ms, model.p99_ms, 0.3, 5))
    else:
        wanted.append(("to the next grant", "s", real.next_grant_s, model.next_grant_s, 0.25, 0))
    for what, unit, is_, modelled, share, slack in wanted:
        agrees = abs(modelled - is_) <= max(share * is_, slack)
        target = f"{share:.0%}" + f" or {slack} ms" * bool(slack)
        cells = name, what, f"{is_:.1f} {unit}", f"{modelled:.1f} {unit}", target
        yield f"| {' | '.join(cells)} | {'met' if agrees else 'MISSED'} |", agrees


def main(names: list[str]) -> int:
    """Print the table, and return the exit status."""
    if unknown := [name for name in names if name not in CASES]:
        sys.exit(f"{unknown[0]!r} is none of {', '.join(CASES)}")
    os.environ["PATH"] += f"{os.pathsep}/usr/sbin"
    if missing := [t for t in ("unshare", "ip", "nft", "mosquitto") if not shutil.which(t)]:
        sys.exit(f"this needs {', '.join(missing)}")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(names)) as pool:
        paths = {name: Path(folder, f"{name}.toml") for name in names}
        for name, path in paths.items():
            path.write_text(scenario_text(CASES[name]))
        reals = list(pool.map(live, names, paths.values()))
        print("| case | figure | Linux | model | target | |\n|---|---|---|---|---|---|")
        missed = False
        for (name, path), real in zip(paths.items(), reals, strict=True):
            seeds = range(1, 1 + (_SEEDS if CASES[name].loss else 1))
            runs = [virtual(CASES[name], path, seed) for seed in seeds]
            for line, agrees in rows(name, real, Figures(*map(fmean, zip(*runs, strict=True)))):
                print(line, flush=True)
                missed = missed or not agrees
    return int(missed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--inside"]:
        print(json.dumps(asyncio.run(inside(CASES[sys.argv[2]], Path(sys.argv[3])))))
    else:
        sys.exit(main(sys.argv[1:] or list(CASES)))
