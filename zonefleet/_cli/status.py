"""`zonefleet status`."""

from collections.abc import Iterable, Iterator
from typing import Annotated

import msgspec
from rich.cells import cell_len, set_cell_size

from zonefleet._cli import options
from zonefleet._cli.console import print_plain
from zonefleet._cli.operating import TIMEOUT_S, Timeout, cut_off_lines, fleet_at
from zonefleet._cli.options import LiveFolder, flag
from zonefleet._operating.overhearing import NoCoordinator
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import AgentStatus, FleetStatus

_WITHOUT_COORDINATOR = (
    "Each vehicle stops at the end of the zones that it was granted.",
    "To resume the run: zonefleet agent coordinator --out ITS-FOLDER",
    "If its journal is lost, start a new run in a new folder. Leave the vehicles on and where they",
    "are: they join it in place, and it grants nothing until they have.",
)


def command(
    as_json: Annotated[bool, flag("--json", "Print it as JSON.")] = False,
    run: LiveFolder = None,
    timeout_s: Timeout = TIMEOUT_S,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    site: options.SiteName = options.DEFAULT_SITE,
    user: options.User = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Show each agent of a running fleet: whether it is heard, what it does, and why it waits."""
    files = password_file, ca_file, cert_file, key_file
    with fleet_at(run, timeout_s, broker, site, user, *files) as fleet:
        try:
            status = fleet.status()
        except NoCoordinator as silence:
            if as_json:
                _print_json(FleetStatus(VERSION, 0.0, "no coordinator", 0, 0, 0, silence.vehicles))
            elif silence.vehicles:
                print_plain(["no coordinator", *_table(silence.vehicles), *_WITHOUT_COORDINATOR])
            raise
    if as_json:
        _print_json(status)
    else:
        print_plain(_lines(status))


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
    yield from cut_off_lines(status.cut_off, status.cut_off_count)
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
