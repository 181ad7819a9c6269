"""Which vehicles of a run have outside firmware, and the lines to them."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from msgspec.structs import replace

from zonefleet._checks.vehicles.capture import SUFFIX, Capture
from zonefleet._lockstep.caller import Caller
from zonefleet._lockstep.lines import Line, Target, is_command, line_to
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol import topics
from zonefleet_core.scenario.spec import Scenario


def parse_firmware(assignments: Iterable[str]) -> dict[str, str]:
    """The values of `--firmware ID=COMMAND`, by vehicle."""
    found: dict[str, str] = {}
    for text in assignments:
        name, equals, target = text.partition("=")
        if not equals or not topics.NAME.fullmatch(name):
            raise InputError(f"--firmware {text!r}: say ID=COMMAND, as in agv-1=./my-vehicle")
        if name in found:
            raise InputError(f"--firmware: {name} is given twice")
        found[name] = target
    return found


def lines_for(
    scenario: Scenario, firmware: Mapping[str, Target], patience_s: float | None
) -> list[Line]:
    """In the order of the fleet, so that the order of the options changes nothing in a run."""
    names = scenario.fleet.names
    for name in firmware:
        if name not in names:
            hint = f"; --external {name} adds it"
            raise InputError(f"--firmware: {unknown('vehicle', name, names)}{hint}")
    return [line_to(name, firmware[name], patience_s) for name in names if name in firmware]


def with_firmware(scenario: Scenario, names: Iterable[str]) -> Scenario:
    """Firmware in lockstep is simulated, so it is left external only if nothing else names it."""
    fleet = scenario.fleet
    inside = set(names) & set(replace(fleet, external=()).names)
    external = tuple(name for name in fleet.external if name not in inside)
    return replace(scenario, fleet=replace(fleet, external=external))


def warn_of_hidden_bodies(callers: Mapping[str, Caller]) -> None:
    """A check of the bodies must not pass over a vehicle in silence."""
    if names := ", ".join(name for name, caller in callers.items() if caller.hides_body):
        text = "the firmware of %s gives no travel, so its reports are checked, but not its body"
        logging.getLogger("zonefleet").warning(text, names)


@contextmanager
def opened(lines: Iterable[Line], logs: Path | None = None) -> Iterator[dict[str, Caller]]:
    """A caller for each vehicle. `logs` gets its capture, and a command's standard error."""
    with ExitStack() as stack:
        lines = sorted(lines, key=is_command)
        # Commands come last: they cannot fail here, and so no log is left by a line that does.
        for line in lines:
            if logs is not None and is_command(line):
                logs.mkdir(exist_ok=True)
                line.log = logs / f"{line.vehicle}.log"
            stack.enter_context(line)
        callers = {}
        for line in lines:
            path = logs and logs / f"{line.vehicle}{SUFFIX}"
            capture = stack.enter_context(Capture(path, line.vehicle)) if path else None
            callers[line.vehicle] = Caller(line, capture)
        yield callers
