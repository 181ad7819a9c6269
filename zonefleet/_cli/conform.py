"""`zonefleet conform`."""

import math
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from zonefleet._checks.vehicles.capture import Capture
from zonefleet._checks.vehicles.judge import Judge
from zonefleet._checks.vehicles.verdicts import Verdict, rules_exercised, tally, write_junit
from zonefleet._cli import options
from zonefleet._cli.options import Repeated, flag, option
from zonefleet._conform.bench import Case
from zonefleet._conform.cases import select
from zonefleet._run.live.brokers import Broker
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.address import Address

if TYPE_CHECKING:
    from zonefleet._conform.hosts import BrokerExamination
    from zonefleet._lockstep.lines import Line

Judged = Callable[[Verdict], None]
_COMMAND_SPEED = 25.0
_PATIENCE_S = 30.0
_INTERRUPTED = 130


def command(
    client: Annotated[
        Repeated,
        typer.Argument(
            metavar="[-- COMMAND...]",
            help="Starts the client. {broker}, {host}, {port}, {site}, {vehicle} and {speed} are "
            "filled in, and set as ZONEFLEET_BROKER and so on. With none, a device is awaited.",
        ),
    ] = None,
    lockstep: Annotated[
        bool, flag("--lockstep", "In virtual time. COMMAND may be tcp:PORT or serial:DEVICE.")
    ] = False,
    case: Annotated[Repeated, option("NAME", "Run only this case. Repeatable.")] = None,
    skip: Annotated[Repeated, option("NAME", "Leave this case out. Repeatable.")] = None,
    list_cases: Annotated[bool, flag("--list", "Print the cases, and end.")] = False,
    junit_file: Annotated[Path | None, option("FILE", "Write JUnit XML.", "--junit")] = None,
    capture: Annotated[
        Path | None, option("FILE", "With --lockstep, keep all messages, for `tap` to print.")
    ] = None,
    vehicle: Annotated[str, option("ID", "The client's name.")] = "agv-1",
    speed: Annotated[
        float | None,
        option(
            "X",
            f"Simulated seconds per second: {_COMMAND_SPEED:g} for a command, 1 for a device.",
            min=0.1,
            max=1000,
        ),
    ] = None,
    patience: Annotated[
        float | None,
        option(
            "SECONDS", "For each step, on top of driving it; in lockstep, each answer: 30.", min=0
        ),
    ] = None,
    noise: Annotated[
        int, option("MM", "How far the client's positions may be off.", min=0, max=1000)
    ] = 0,
    host: Annotated[
        str | None, option("ADDRESS", "Where its own broker listens: by default loopback.")
    ] = None,
    port: Annotated[
        int | None, option("N", "Its own broker's: by default any free.", min=1, max=65535)
    ] = None,
    broker: Annotated[
        str | None, option("URL", "Use this broker, and start none.", rich_help_panel=options.PANEL)
    ] = None,
    site: Annotated[
        str, option("NAME", "Topics are zonefleet/NAME/...", rich_help_panel=options.PANEL)
    ] = "conform",
    *,
    login: options.LoginOptions,
) -> None:
    """Take a vehicle's client through the protocol, case by case, and say which rule it breaks."""
    from zonefleet._conform.hosts import BrokerExamination
    from zonefleet_core.hosts.live import checked_name

    cases = select(case or (), skip or ())
    if list_cases:
        print("\n".join(f"{case.name:25} {case.story}" for case in cases))
        return
    site, vehicle = checked_name(site, "site"), checked_name(vehicle, "vehicle")
    if lockstep:
        from zonefleet._lockstep.lines import line_to

        if speed or host or port or broker:
            raise InputError("--speed, --host, --port and --broker have no meaning with --lockstep")
        line, judge = line_to(vehicle, client or (), patience), Judge("vehicle", noise)
        _report(cases, junit_file, judge, partial(_in_lockstep, line, cases, judge, capture))
    if capture is not None:
        raise InputError("--capture needs --lockstep; on a broker, `zonefleet tap` prints messages")
    patience = _PATIENCE_S if patience is None else patience
    speed = round(speed or (_COMMAND_SPEED if client else 1.0), 3)
    if math.isnan(speed + patience):
        raise InputError("--speed and --patience must be numbers")
    where: Broker | Address
    if broker is None:
        where = Broker(host=host or "127.0.0.1", port=port or 0)
    elif host or port:
        raise InputError("--host and --port are for the runner's own broker, not with --broker")
    else:
        where = login.at(broker)
    judge = Judge("bench", noise)
    session = BrokerExamination(client or (), cases, where, site, vehicle, speed, patience, judge)
    _report(cases, junit_file, judge, partial(_live, session))


def _in_lockstep(
    line: "Line", cases: Sequence[Case], judge: Judge, path: Path | None, judged: Judged
) -> None:
    from zonefleet._conform.hosts import examine_in_lockstep

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        line,
        Capture(path, line.vehicle) if path else nullcontext() as capture,
    ):
        for verdict in examine_in_lockstep(line, cases, judge, capture):
            judged(verdict)


def _live(session: "BrokerExamination", judged: Judged) -> None:
    from zonefleet._run.live.process import serve

    def listening(address: Address) -> None:
        own = session.broker
        url = Address(own.host, own.port).url if isinstance(own, Broker) else address.url
        if not session.command:
            print(f"Waiting for {session.vehicle} on {url}, site {session.site}", flush=True)

    serve(session.run(listening, judged))


def _report(
    cases: Sequence[Case], junit_file: Path | None, judge: Judge, examine: Callable[[Judged], None]
) -> NoReturn:
    verdicts: list[Verdict] = []

    def judged(verdict: Verdict) -> None:
        verdicts.append(verdict)
        print(verdict, flush=True)

    write_junit(junit_file, "conform", None)
    examine(judged)
    left = cases[len(verdicts) :]
    verdicts += (Verdict(case.name, skipped="interrupted") for case in left)
    write_junit(junit_file, "conform", verdicts)
    print(rules_exercised(judge.tried))
    passed, failed, skipped = tally(verdicts)
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    if left:
        raise typer.Exit(_INTERRUPTED)
    if not passed and not failed:
        print("zonefleet: none of these cases can run here", file=sys.stderr)
    raise typer.Exit(1 if failed or not passed else 0)
