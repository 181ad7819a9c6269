"""`zonefleet job`, `operate` and `status`: the commands that use a `Client`."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
import typer
from rich.cells import cell_len, set_cell_size

from zonefleet._cli.console import print_plain
from zonefleet._cli.options import FleetOptions, flag, option
from zonefleet._inputs.quoting import printable
from zonefleet._operating.client import Client
from zonefleet._operating.overhearing import NoCoordinator
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import AgentStatus, FleetStatus, Verb

_WITHOUT_COORDINATOR = (
    "Each vehicle stops at the end of the zones that it was granted.",
    "To resume the run: zonefleet agent coordinator --out ITS-FOLDER",
    "If its journal is lost, start a new run in a new folder. Leave the vehicles on and where they",
    "are: they join it in place, and it grants nothing until they have.",
)


@dataclass(frozen=True)
class _ClientOptions(FleetOptions):
    timeout_s: Annotated[
        float, option("SECONDS", "How long to wait for an answer.", "--timeout")
    ] = 30.0

    @contextmanager
    def client(self) -> Iterator[Client]:
        """With no answer the exit status is 1, so that a script can tell that from a refusal."""
        where: dict[str, Any] = {"broker": self.broker, "site": self.site, **self.keywords}
        try:
            with Client(self.run, timeout_s=self.timeout_s, **where) as client:
                yield client
        except TimeoutError as error:
            print(f"zonefleet: {printable(str(error))}", file=sys.stderr)
            raise typer.Exit(1) from None


def job(
    action: Annotated[Literal["add", "cancel", "show"], typer.Argument(metavar="add|cancel|show")],
    what: Annotated[
        list[str],
        typer.Argument(metavar="FROM TO|NAME", help="Two stations for add, or else a job's name."),
    ],
    name: Annotated[
        str | None,
        option("NAME", "Of the new job. A repeat with this name does nothing.", "--name"),
    ] = None,
    priority: Annotated[int, option("N", "Higher goes first.")] = 0,
    due_in_s: Annotated[
        float | None, option("SECONDS", "When it is due, in simulated time.", "--due-in")
    ] = None,
    vehicle: Annotated[str | None, option("ID", "The only vehicle that may do it.")] = None,
    after: Annotated[str | None, option("JOB", "The job that must be delivered first.")] = None,
    kind: Annotated[str | None, option("TYPE", "The only type that may do it.", "--type")] = None,
    *,
    connection: _ClientOptions,
) -> None:
    """Add a job to a running plant, cancel one, or show how it stands."""
    if action == "add" and len(what) != 2:
        raise InputError("write: job add FROM TO [--name NAME]")
    describes_job = (name, priority, due_in_s, vehicle, after, kind) != (
        None,
        0,
        None,
        None,
        None,
        None,
    )
    if action != "add" and (len(what) != 1 or describes_job):
        raise InputError(f"write: job {action} NAME")
    with connection.client() as fleet:
        if action == "add":
            origin, destination = what
            state = fleet.add_job(
                origin,
                destination,
                name,
                priority=priority,
                due_in_s=due_in_s,
                vehicle=vehicle,
                after=after,
                type=kind,
            )
        else:
            state = fleet.cancel_job(what[0]) if action == "cancel" else fleet.job(what[0])
    carrier = f" ({state.vehicle})" if state.vehicle else ""
    carrier += f" (for {state.after} to be delivered)" if state.after else ""
    repeat = "; this was a repeat, and changed nothing" if state.repeat else ""
    print_plain([f"{state.name}: {state.state}{carrier}{repeat}"])


def operate(
    action: Annotated[Verb, typer.Argument(metavar="close|reopen|withdraw|return|unloaded|finish")],
    target: Annotated[
        str,
        typer.Argument(
            metavar="[PLACE|VEHICLE]",
            help="A lane; on a graph, an edge's name or its nodes as A,B. Or a vehicle.",
        ),
    ] = "",
    for_s: Annotated[
        float | None, option("SECONDS", "How long it lasts, in simulated time.", "--for")
    ] = None,
    *,
    connection: _ClientOptions,
) -> None:
    """Close or reopen a path, withdraw, return or clear a vehicle, or let an open run finish."""
    if for_s is not None and action not in ("close", "withdraw"):
        raise InputError(f"--for goes with close and withdraw, and not with {action}")
    if bool(target) == (action == "finish"):
        what = {"finish": "", "close": " PLACE", "reopen": " PLACE"}.get(action, " VEHICLE")
        raise InputError(f"write: operate {action}{what}")
    with connection.client() as fleet:
        match action:
            case "finish":
                fleet.finish()
                print("The run takes no more jobs, and ends when the rest are done")
                return
            case "close":
                answer = fleet.close_lane(target, for_s)
            case "reopen":
                answer = fleet.reopen_lane(target)
            case "withdraw":
                answer = fleet.withdraw_vehicle(target, for_s)
            case "return":
                answer = fleet.return_vehicle(target)
            case "unloaded":
                answer = fleet.mark_unloaded(target)
    lines = [f"at {answer.t:.0f} s: {action} {target}"]
    if answer.note:
        lines.append(f"Note: {answer.note}")
    if answer.leaving:
        lines.append(f"Not empty yet: {', '.join(answer.leaving)} must still leave it")
    print_plain([*lines, *_cut_off_lines(answer.cut_off, answer.cut_off_count)])


def status(
    as_json: Annotated[bool, flag("--json", "Print it as JSON.")] = False,
    *,
    connection: _ClientOptions,
) -> None:
    """Show each agent of a running fleet: whether it is heard, what it does, and why it waits."""
    with connection.client() as fleet:
        try:
            overview = fleet.status()
        except NoCoordinator as silence:
            if as_json:
                _print_json(FleetStatus(VERSION, 0.0, "no coordinator", 0, 0, 0, silence.vehicles))
            elif silence.vehicles:
                print_plain(["no coordinator", *_table(silence.vehicles), *_WITHOUT_COORDINATOR])
            raise
    if as_json:
        _print_json(overview)
    else:
        print_plain(_lines(overview))


def _print_json(status: FleetStatus) -> None:
    print(msgspec.json.format(msgspec.json.encode(status)).decode())


def _lines(status: FleetStatus) -> Iterator[str]:
    jobs = f"{status.jobs_done:,} of {status.jobs_total:,} jobs done"
    cancelled = f", {status.jobs_cancelled:,} cancelled" if status.jobs_cancelled else ""
    yield f"at {status.t:,.0f} s: {status.state}, {jobs}{cancelled}"
    yield from _table(status.agents)
    if missing := [agent.name for agent in status.agents if agent.missing]:
        yield f"Missing: {', '.join(missing)}"
    for agent in status.agents:
        if agent.differs:
            yield f"Differs: {agent.name} has another {', '.join(agent.differs)} in its scenario"
    for place, leaving in status.closed.items():
        rest = f"{', '.join(leaving)} must still leave it" if leaving else "it is empty"
        yield f"Closed: {place}; {rest}"
    yield from _cut_off_lines(status.cut_off, status.cut_off_count)
    yield from (f"Warning: {warning}" for warning in status.warnings)


def _table(agents: Iterable[AgentStatus]) -> Iterator[str]:
    rows = [("AGENT", "HEARD", "IN", "JOB", "DOING", "WAITS BECAUSE"), *map(_row, agents)]
    # A Chinese letter is two cells wide.
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows)


def _row(agent: AgentStatus) -> tuple[str, ...]:
    silence = "no" if agent.quiet_s is None else f"not for {agent.quiet_s:,.0f} s"
    doing = f"{agent.doing} (withdrawn)" if agent.withdrawn else agent.doing
    heard = "yes" if agent.heard else silence
    return agent.name, heard, " ".join(agent.zones), agent.job, doing, agent.why


def _cut_off_lines(names: Sequence[str], count: int) -> Iterator[str]:
    """The jobs that wait for a way to open, if there are any."""
    if count:
        more = f", and {count - len(names):,} more" if count > len(names) else ""
        yield f"Cut off, and waiting: {', '.join(names)}{more}"
