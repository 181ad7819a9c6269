"""How the fleet stands, in words: what each agent does, why it waits, and what needs a person."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import DutyRow
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.events import CutOffStation, Wait
from zonefleet_core.protocol.operating import AgentStatus
from zonefleet_core.protocol.reasons import REASONS
from zonefleet_core.site.site import Site

Alerts = dict[tuple[str, ...], str]
"""Each text, under a key that stays the same for as long as its cause does."""

_LOW_BATTERY = 0.2
"""For outside vehicles in a scenario with no `[battery]`: the default of `must_charge`."""
_MOST_NAMED = 100
_MISSED_HEARTBEATS = 2.5
_WRECKS = {
    "stopping": "the traffic is being stopped around it",
    "removable": "it waits to be removed",
    "isolated": "it waits to be repaired or removed",
    "parked": "it waits to be repaired",
    "removed": REASONS["removed"],
}


class Words:
    """Fills in the `REASONS`. `names` has the user's words for zones.

    `kinds` says of each obstacle that is no wreck whether it is a `closure` or an `outage`.
    """

    def __init__(
        self, names: Mapping[str, str], kinds: Mapping[str, str], cut_off: Sequence[CutOffStation]
    ) -> None:
        self._names, self._kinds, self._cut_off = names, kinds, cut_off

    def wait(self, t: float, wait: Wait) -> str:
        """Why a claim waits, and for how long it has."""
        zone, vehicles = self._names.get(wait.zone, wait.zone), ", ".join(wait.vehicles)
        text = REASONS.get(wait.reason, REASONS["other"]).format(zone=zone, vehicles=vehicles)
        return f"{text} ({t - wait.t:.0f} s)"

    def no_drop(self, job: str) -> str:
        """Why a vehicle keeps its load."""
        for at in self._cut_off:
            if job in at.jobs:
                return REASONS["cut off"].format(station=at.station, obstacles=self._named(at.by))
        return REASONS["no place"]

    def no_job(self) -> str:
        """Why a vehicle is idle."""
        if not self._cut_off:
            return REASONS["no job"]
        count = sum(at.count for at in self._cut_off)
        obstacles = self._named({name: None for at in self._cut_off for name in at.by})
        return REASONS["no job in reach"].format(count=count, obstacles=obstacles)

    def _named(self, obstacles: Iterable[str]) -> str:
        kinds = ((self._kinds.get(name, "wreck"), name) for name in obstacles)
        return (
            " and ".join(REASONS[kind].format(name=name) for kind, name in kinds)
            or REASONS["unknown"]
        )


def agents(t: float, scheme: Scheme, dispatch: Dispatch, words: Words) -> Iterator[AgentStatus]:
    """The coordinator, the network injector, the machines and the vehicles."""
    site, machines = scheme.site, dispatch.machines
    yield AgentStatus("coordinator", "coordinator", True, 0.0)
    if site.scenario.network.relayed:
        # Every report comes by way of it.
        relayed_at = max(
            (m.heard_at for m in scheme.fleet.members.values() if m.seq_in), default=None
        )
        yield AgentStatus("network", "network", *_hearing(t, relayed_at, site))
    for name, row in machines.rows.items():
        doing, kind = machines.states.get(name, "idle"), site.stations[name].kind
        why = REASONS["machine"] if doing == "waiting" else ""
        heard, quiet_s = _hearing(t, machines.heard_at.get(name), site)
        # It has no heartbeat, so silence counts only while it owes an answer.
        heard = heard or (quiet_s is not None and not machines.owes_answer(name))
        yield AgentStatus(name, kind, heard, quiet_s, doing, why, " ".join(row.jobs))
    yield from _equipment(t, scheme)
    yield from _vehicles(t, scheme, dispatch, words)


def alerts(dispatch: Dispatch) -> Alerts:
    """Unknown loads, and vehicles off duty that run low or hold others up."""
    found: Alerts = {}
    members = dispatch.scheme.fleet.members
    for duty in filter(dispatch.orders.is_off_duty, dispatch.duties.values()):
        name, row = duty.vehicle, members[duty.vehicle].row
        if duty.unknown_load:
            found["load", name] = (
                f"{name} has joined with a load that no job accounts for, or cannot tell. It parks"
                f" and gets no job. Once it is parked, take the load off. Then: {_remedy(duty)}"
            )
        battery = dispatch.site.type_of(name).battery
        low_permille = 1000 * ((battery and battery.must_charge) or _LOW_BATTERY)
        permille = None if row.charging else row.charge_permille
        if permille is not None and permille < low_permille and dispatch.orders.is_laid_up(name):
            found["low", name] = (
                f"{name} {_off_duty_reason(duty)}, and its battery is down to {permille // 10}%."
                f" It stays where it is until: {_remedy(duty)}"
            )
    for name, (other, why) in _held_up(dispatch).items():
        remedy = _remedy(dispatch.duties[other])
        found["held up", name, other] = f"{name} is held up: {why}. To free it: {remedy}"
    return found


def _held_up(dispatch: Dispatch) -> dict[str, tuple[str, str]]:
    """The vehicles that need the place of one that is off duty, with that one and the reason."""
    kept_off = dispatch.charging.kept_off if dispatch.charging else {}
    found = {}
    for needs, kept in ("a charger", kept_off), (None, dispatch.scheme.kept_out()):
        for name, other in kept.items():
            duty = dispatch.orders.serving.get(name)
            if duty and duty.order and dispatch.orders.is_laid_up(other):
                goal = needs or f"to get to {duty.order.zone or 'a parking place'}"
                reason = _off_duty_reason(dispatch.duties[other])
                place = dispatch.travel.traffic.holds[other][-1]
                found[name] = other, f"it needs {goal}, but {other} {reason} and stands at {place}"
    return found


def _off_duty_reason(duty: DutyRow) -> str:
    """Why a vehicle is off duty, in words that follow its name."""
    return "has an unknown load" if duty.unknown_load else "is withdrawn"


def _remedy(duty: DutyRow) -> str:
    return f"zonefleet operate {'unloaded' if duty.unknown_load else 'return'} {duty.vehicle}"


def named_cut_off(dispatch: Dispatch) -> tuple[tuple[str, ...], int]:
    """The names of the first few jobs that are cut off, and how many there are."""
    jobs = dispatch.cut_off_jobs()
    return tuple(job.name for job in jobs[:_MOST_NAMED]), len(jobs)


def _hearing(t: float, heard_at: float | None, site: Site) -> tuple[bool, float | None]:
    """Whether an agent counts as heard, and for how long it has been quiet."""
    if heard_at is None:
        return False, None
    quiet_s = round(max(t - heard_at, 0.0), 1)
    return quiet_s <= _MISSED_HEARTBEATS * site.scenario.traffic.heartbeat_s, quiet_s


def _equipment(t: float, scheme: Scheme) -> Iterator[AgentStatus]:
    site = scheme.site
    for step, heard_at in scheme.equipment(t):
        doing = "moving" if step.moving else "open" if step.open else "shut"
        doing = "silent" if step.silent else "broken down" if step.down else doing
        why, zones = (
            "traffic goes round it, or waits" * step.down,
            (step.stop,) if step.stop else (),
        )
        kind, hearing = site.equipment[step.name], _hearing(t, heard_at, site)
        yield AgentStatus(step.name, kind, *hearing, doing, why, zones=zones)


def _vehicles(t: float, scheme: Scheme, dispatch: Dispatch, words: Words) -> Iterator[AgentStatus]:
    """Every vehicle that the scenario names or that has joined."""
    scenario, members = scheme.site.scenario, scheme.fleet.members
    waits = {wait.vehicle: wait for wait in scheme.waits()}
    hindered = _held_up(dispatch)
    for name in dict.fromkeys((*scenario.fleet.names, *members)):
        withdrawn = name in dispatch.orders.withdrawn
        if (member := members.get(name)) is None:
            yield AgentStatus(name, "vehicle", False, doing="not joined", withdrawn=withdrawn)
            continue
        duty = dispatch.duties.get(name) or DutyRow(name)
        doing, why = _out_of_service(member) or _at_work(member, duty, scheme, dispatch, words)
        if trouble := _own_trouble(member):
            why = trouble
        elif name in hindered:
            why = hindered[name][1]
        elif name in waits:
            why = words.wait(t, waits[name])
        # A restart sets `heard_at` for all, so only a report of this epoch proves it.
        heard, quiet_s = _hearing(t, member.heard_at if member.seq_in else None, scheme.site)
        job = duty.job or ""
        yield AgentStatus(name, "vehicle", heard, quiet_s, doing, why, job, member.holds, withdrawn)


def _out_of_service(member: Member) -> tuple[str, str] | None:
    row = member.row
    if row.wreck is not None and row.wreck.cause and not row.wreck.silent:
        return "out of service", ""
    if row.wreck is not None:
        return "silent" if row.wreck.silent else "broken down", _WRECKS[row.wreck.state]
    if row.trapped:
        return "trapped", REASONS["trapped"]
    if row.halt:
        return "halted" if member.settled else "halting", REASONS["halt"]
    return None


def _own_trouble(member: Member) -> str:
    blocked, manual, error = member.row.condition
    said = {"an obstacle": blocked, "manual mode": manual, f"the error {error}": error}
    reported = [text for text, holds in said.items() if holds]
    return f"it reports {' and '.join(reported)}" if reported else ""


def _at_work(
    member: Member, duty: DutyRow, scheme: Scheme, dispatch: Dispatch, words: Words
) -> tuple[str, str]:
    order, job = duty.order, dispatch.jobs.open.get(duty.job or "")
    there = order is not None and member.holds[-1:] == (order.zone,)
    if job is not None and order is not None and order.action != "park":
        station = job.destination if order.action == "drop" else job.origin
        place = order.zone if order.zone in dispatch.site.map.depots else station
        if order.action == "wait":
            return f"{'waiting at' if there else 'driving to'} {place}", REASONS["not ready"]
        if there:
            return f"{'picking up' if order.action == 'pick' else 'dropping'} at {place}", ""
        return f"driving to {order.action} at {place}", ""
    if order is not None and order.charge:
        verb = "charging" if member.row.charging else "going to charge"
        return f"{verb} at {order.zone}", "it is withdrawn" * dispatch.orders.is_laid_up(
            member.name
        )
    if job is not None:
        why = words.no_drop(job.name)
        if member.name in dispatch.orders.withdrawn:
            return "waiting to deliver, and will then move", why
    else:
        why = (
            f"it {_off_duty_reason(duty)}" if dispatch.orders.is_off_duty(duty) else words.no_job()
        )
    if order is None or order.zone is None:
        # No depot is in reach. Where there are none, the scheme chooses where to park.
        if dispatch.site.depots:
            return "idle", why
        return "driving to park" if scheme.next_zone(member, order) else "parked", why
    return f"{'parked in' if there else 'driving to park in'} {order.zone}", why
