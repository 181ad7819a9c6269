"""Checks that an operation, scripted or commanded, can be carried out on a site."""

from collections.abc import Collection

from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.operating import Verb
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.site import Site


def checked_target(site: Site, do: Verb, target: str, timed: bool, joined: Collection[str]) -> str:
    """The name under which `target` is kept. Raises `InputError` if it cannot be done."""
    if timed and do not in ("close", "withdraw"):
        raise InputError(f"only close and withdraw last for a time, and {do} does not")
    if do == "finish":
        if target:
            raise InputError("finish is for the whole run, and takes no target")
        return target
    if do in ("close", "reopen"):
        if site.control == "time-windows":
            raise InputError('the baseline "time-windows" knows no closures on lanes')
        return site.place_named(target)
    vehicles = (*site.scenario.fleet.names, *joined)
    if target not in vehicles:
        raise InputError(unknown("vehicle", target, vehicles))
    return target


def check_operations(site: Site) -> None:
    """Raise `InputError`, with the key at fault, for a step that could never be carried out."""
    scenario = site.scenario
    for index, step in enumerate(scenario.operations):
        joiners = (
            [step.target] if scenario.fleet.open and topics.NAME.fullmatch(step.target) else []
        )
        try:
            checked_target(site, step.do, step.target, bool(step.for_s), joiners)
        except InputError as error:
            raise InputError(f"operations[{index}]: {error}") from None
    if scenario.jobs.open and site.cranes:
        raise InputError("jobs.open: only a plant takes jobs, and this layout has cranes")
    if scenario.faults.breakdowns and not scenario.jobs.total:
        raise InputError(
            "faults.breakdowns: they are spread over the scenario's jobs, and it has none;"
            " give faults.vehicle_mtbf_s"
        )


def check_ends(scenario: Scenario) -> None:
    """Raise `InputError` for a scenario that would never end in virtual time."""
    if scenario.jobs.open and all(step.do != "finish" for step in scenario.operations):
        raise InputError(
            "jobs.open: nobody can add a job to a virtual run, and it would never end;"
            " run it live, or give --set jobs.open=false"
        )


def why_not_carried(
    site: Site, origin: str, destination: str, kind: str | None, vehicle: str | None
) -> tuple[str, str] | None:
    """If no vehicle could ever do a job between two known stations: the key at fault, and why."""
    carriers, way = site.carriers(origin, destination), f"from {origin!r} to {destination!r}"
    if kind is not None and (not kind or kind not in site.types):
        return "type", unknown("type", kind, [name for name in site.types if name])
    own = None if vehicle is None else site.type_of(vehicle).name
    if own is not None and kind not in (None, own):
        return "vehicle", f"{vehicle} is not of the type {kind!r}"
    if not carriers:
        return "to", f"no vehicle of the fleet can carry a load {way}"
    if kind is not None and kind not in carriers:
        return "type", f"no vehicle of the type {kind!r} can carry a load {way}"
    if own is not None and own not in carriers:
        return "vehicle", f"{vehicle} cannot carry a load {way}"
    return None
