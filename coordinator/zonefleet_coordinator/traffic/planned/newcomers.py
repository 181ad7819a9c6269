"""Admitting vehicles that already stand on a graph.

One may be switched on anywhere, or a whole fleet may be left over from a run whose journal is
lost. Either way, what a vehicle says of its place is first turned into the moves that it must
hold. It is admitted only if those touch nobody, and if every vehicle still has a plan to a haven.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.traffic.planned.homing import Homing
from zonefleet_coordinator.traffic.planned.moves import GRANTED, Move, Plan
from zonefleet_coordinator.traffic.planned.schedule import granted_part
from zonefleet_coordinator.traffic.planned.scheme import PlannedOrder, face
from zonefleet_coordinator.traffic.scheme import Start, StartRefusal
from zonefleet_core.agent import NEVER
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.roadmap import Link, Roadmap, Step


class Newcomers:
    """Carries out `start_refusal`, `start_in` and `take_over` of a scheme."""

    def __init__(self, scheme: PlannedOrder) -> None:
        self._scheme, self._fleet, self._scenario = scheme, scheme.fleet, scheme.site.scenario
        self._schedule, self._planner = scheme.schedule, scheme.planner
        self._roll_call_until: float | None = None
        """After the first real vehicle, the others get until then to say where they stand."""
        self._refused_until: dict[str, float] = {}
        """Real vehicles that could not be placed. Each counts as gone if it is silent till then."""
        self._hopeless: tuple[object, list[str]] = None, []
        """The last fleet that could not be brought home, and who was left. It will ask again."""

    def hold_traffic_until(self, t: float) -> float:
        """While a real vehicle may stand where nobody knows, the time to ask again. Else NEVER."""
        ends = list(self._refused_until.values())
        if not self._fleet.members.keys() >= set(self._scenario.fleet.external):
            ends.append(self._roll_call_until or 0.0)
        return min((end for end in ends if end > t), default=NEVER)

    def make_room(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        """Give one vehicle a plan from where it stands, or say why it can have none."""
        why = self._make_room(t, vehicle, start)
        if why and start.real:  # It is there all the same, until somebody takes it away.
            self._refused_until[vehicle] = t + self._scenario.traffic.silence_s
        return why

    def take_over(
        self, t: float, starts: Mapping[str, Start], admit: Callable[[str], Member]
    ) -> dict[str, StartRefusal]:
        """Plan for all of `starts` together and place them, or change nothing."""
        found = {name: self._as_found(t, name, start) for name, start in starts.items()}
        if faults := {n: why for n in found if (why := self._fault(found[n], starts[n]))}:
            return faults
        plans = self._granted() | found
        if touching := _touching(self._schedule.roadmap, plans, starts):
            return dict.fromkeys(touching, "start zone is held")
        if homeless := self._bring_home(t, plans, [n for n in starts if starts[n].real]):
            return dict.fromkeys(homeless, "start would deadlock")
        for name, start in starts.items():
            self.place(t, admit(name), start)
        return {}

    def refit(self, t: float, vehicle: str, plan: Plan) -> bool:
        """Have a vehicle hold what `plan` does, and lead it to a haven. Or change nothing.

        If it is in the way of others, they give up all that is not granted, and plan again.
        """
        schedule, planner = self._schedule, self._planner
        plans, before = self._granted() | {vehicle: plan}, schedule.plans.get(vehicle)
        if _touching(schedule.roadmap, plans, [vehicle]):
            return False
        schedule.drop(vehicle)
        schedule.enter(granted_part(plan))
        planner.retime(t)
        if planner.go_home(t, vehicle):
            return True
        schedule.drop(vehicle)
        if before is not None:
            schedule.enter(before)
        if self._bring_home(t, plans, ()):
            return False
        for name, trip in planner.trips.items():
            if name != vehicle and self._fleet.members[name].in_service:
                planner.plan(t, name, trip)
        return True

    def rehome(self, t: float) -> None:
        """After a restart, mend plans that end where an earlier version had its havens."""
        ends = (plan.moves[-1].link.step for plan in self._schedule.plans.values())
        if any(
            step not in self._planner.refuge and step not in self._planner.havens for step in ends
        ):
            self._bring_home(t, self._granted(), ())

    def place(self, t: float, member: Member, start: Start) -> None:
        """Tell a vehicle what it holds, once it has a plan."""
        plan, row = self._schedule.plans[member.name], member.row
        first, last = plan.moves[0].link.step, plan.last.link.step
        row.backwards, row.turned = start.backwards, start.turned
        if start.came_from is None and (start.heading_deg is not None or not start.legs):
            rear_leads = _fit(last, start) < 0 if last.backwards is None else last.backwards
            row.backwards, row.turned = rear_leads, False
        elif start.came_from is None:  # It is where it was first put, facing as that step does.
            row.turned = start.backwards != bool(first.backwards)
        face(row, first)
        row.turned &= plan.held == 1
        legs = self._scheme.legs_of(plan)
        front_mm = start.front_mm - start.overrun_mm if start.legs else legs[0].zone_mm
        self._fleet.place(t, member, legs, None, front_mm)
        self._refused_until.pop(member.name, None)
        if start.real and self._roll_call_until is None:
            self._roll_call_until = t + self._scenario.traffic.silence_s

    def _make_room(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        schedule, planner, members = self._schedule, self._planner, self._fleet.members
        plan = self._as_found(t, vehicle, start)
        if why := self._fault(plan, start):
            return why
        plans = self._granted() | {vehicle: plan}
        if _touching(schedule.roadmap, plans, [vehicle]):
            return "start zone is held"
        if self._scheme.in_emergency:
            return "start in an emergency"
        if vehicle in members and members[vehicle].row.legs:
            return None
        if start.real:
            planner.real.add(vehicle)
        planner.absent.discard(vehicle)
        # Those that have yet to join are given other havens then.
        kept = {name: schedule.plans[name] for name in sorted(planner.absent & {*schedule.plans})}
        in_the_way = kept if start.real else _touching(schedule.roadmap, kept | plans, kept)
        for name in vehicle, *in_the_way:
            schedule.drop(name)
        return None if self.refit(t, vehicle, plan) else "start would deadlock"

    def _as_found(self, t: float, vehicle: str, start: Start) -> Plan:
        """A plan of only what the vehicle must hold. It has no moves if there is no such place."""
        kind = self._scheme.site.type_of(vehicle).name
        links = _links_under(self._schedule.roadmap, kind, start, self._planner.havens)
        return Plan([Move(vehicle, link, GRANTED, t) for link in links], len(links), t)

    def _fault(self, plan: Plan, start: Start) -> StartRefusal | None:
        """Why no vehicle can stand where `start` says, on this drawing."""
        said = [leg.turn_mm for leg in start.under_body[1:]]
        drawn = [leg.turn_mm for leg in self._scheme.legs_of(plan)[1:]]
        if not plan.moves or (said and said != drawn):
            return "unknown start zone"
        overrun = start.legs and start.overrun_mm > mm(self._scenario.traffic.tolerance_m)
        return "not wholly in start zone" if overrun else None

    def _granted(self) -> dict[str, Plan]:
        plans, members = self._schedule.plans, self._fleet.members
        return {name: granted_part(plan) for name, plan in plans.items() if name in members}

    def _bring_home(self, t: float, plans: Mapping[str, Plan], real: Collection[str]) -> list[str]:
        """Extend each of `plans` to a haven, and make them the whole schedule.

        Returns the vehicles for which no way was found. If there are any, nothing has changed.
        """
        schedule, planner = self._schedule, self._planner
        standing = {name: plan.last.link.step for name, plan in plans.items()}
        if standing == self._hopeless[0]:
            return self._hopeless[1]
        fixed = {name for name in plans if name in self._fleet.members and planner.stays(name)}
        on_plant = planner.havens.keys() - schedule.roadmap.reserves
        # A simulated vehicle leaves for the reserve only if the plant is too full to hold it.
        # A closed path is used only if there is no other way, and then only once it is open.
        closed = {*planner.distances.shut_steps, *schedule.opens_at}
        attempts = [(planner.havens, closed), (planner.havens, set()), (planner.refuge, set())]
        for havens, shut in attempts[not closed :]:
            ends: dict[str, Collection[Step]] = {
                name: havens if step.place else planner.refuge for name, step in standing.items()
            }
            ends.update(dict.fromkeys(plans.keys() & {*real, *planner.real}, on_plant))
            homing = Homing(schedule.roadmap, ends, fixed, shut)
            if not (homeless := homing.homeless(shuffle := homing.search(standing))):
                break
        else:
            self._hopeless = standing, homeless
            return homeless
        for turn, (name, link) in enumerate(shuffle.moves):
            plans[name].moves.append(Move(name, link, t + turn, t + turn + 1))
        schedule.replace(plans.values(), planner.refuge)
        planner.real.update(real)
        planner.absent.clear()  # They are given other havens when they join.
        planner.starved.clear()
        planner.retime(t)
        return []


def _links_under(
    roadmap: Roadmap, type_name: str, start: Start, havens: Collection[Step]
) -> list[Link]:
    """A link for each zone that a vehicle must hold, as they best fit what it says. Or none."""
    zones = [leg.zone for leg in start.under_body] or [start.zone]
    if start.after is not None and not start.legs:  # It may be going either way between the two.
        ends = {start.zone, start.after}
        steps = (step for zone in sorted(ends) for step in roadmap.into.get(zone, ()))
        between = (step for step in steps if {step.source, step.target} == ends)
        ways = [[Link(before), link] for step in between for before, link in roadmap.feeders(step)]
    else:
        into = roadmap.into.get(zones[0], ())
        ways = [[Link(step)] for step in into if start.came_from in (None, step.source)]
        for zone in zones[1:]:
            ways = [[*way, n] for way in ways for n in way[-1].step.onward if n.step.target == zone]

    def misfit(way: list[Link]) -> tuple[float | bool, ...]:
        first, last = way[0].step, way[-1].step
        fit, came_backwards = _fit(last, start), start.backwards != start.turned
        return (
            -round(abs(fit) if last.backwards is None else fit, 2),
            last.target != zones[-1],
            bool(zones[1:]) and last.backwards not in (None, start.backwards),
            bool(start.came_from) and first.backwards not in (None, came_backwards),
            fit < 0,
            (first if start.legs else last) not in havens,
            sum(bool(link.spin) for link in way),
        )

    ways = [way for way in ways if way[0].step.type == type_name]
    possible = (way for way in ways if start.came_from or way[-1].step.onward)
    return min(possible, key=misfit, default=[])


def _fit(step: Step, start: Start) -> float:
    """1 if the body points as `step` leaves it, -1 if the other way, and 0 if it does not say."""
    if start.heading_deg is None:
        return 0.0
    return math.cos(step.nose_rad - math.radians(start.heading_deg))


def _touching(roadmap: Roadmap, plans: Mapping[str, Plan], names: Iterable[str]) -> list[str]:
    """Those of `names` that hold ground where another vehicle could touch them."""
    users: dict[int, set[str]] = {}
    areas: dict[str, list[int]] = {}
    for name, plan in plans.items():
        first, *others = plan.moves[: plan.held]
        areas[name] = [first.link.step.place, *(area for move in others for area in move.areas)]
        for area in areas[name]:
            users.setdefault(area, set()).add(name)
    return [
        name
        for name in names
        if any(users.get(area, {name}) != {name} for area in roadmap.touching(*areas[name]))
    ]
