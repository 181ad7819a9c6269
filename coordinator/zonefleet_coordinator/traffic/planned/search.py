"""One vehicle's quickest way between the moves that the others have planned.

This is safe-interval path planning (Phillips and Likhachev, 2011). The others' moves leave each
area free only in certain intervals of time, its `Gaps`. Within one gap, to arrive earlier is always
at least as good as to arrive later, since the vehicle can wait. So a state of the search is a step
and one gap of the place at its end, and its cost is the earliest arrival: a `Label`.

To expand a label, each link onward is tried with each gap of the place that it leads to. The move
starts at the first moment at which

- the vehicle is ready,
- the place at its end is free, and
- the way stays free until the move is over.

It must also be over before the present place is needed by another vehicle.

The search is A*, guided by `Distances`, the times with no traffic. A trip takes two searches:
`to_stop` yields the ways to the stop, and `to_haven` goes on from one of them to a haven that
stays free for ever. Both overrate the time still to go. That gives up a little of the optimum, and
keeps a search on a large grid from trying its many equally good ways.

The module is part of the compiled kernel, and `search.pxd` has its C types. `Schedule.book` checks
whatever it finds, so safety does not rest on it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from zonefleet_coordinator.traffic.planned.moves import GRANTED, Move, under_way_at
from zonefleet_coordinator.traffic.planned.schedule import Schedule
from zonefleet_core.agent import NEVER
from zonefleet_core.site.roadmap import NOWHERE, Distances, Link, Step
from zonefleet_core.site.shortest import Heap

_GREED = 0.05
"""What a second that is still to go counts beyond itself. It breaks a grid's many ties."""
_PATIENCE = 150
"""After this many ways, and each time that they have doubled, the search gets greedier."""
_HOMEWARD_GREED = 0.5
"""The way from a stop to a haven is seldom driven, so any will do."""


class Gap:
    """An interval in which some ground is free, in a chain with the `later` ones."""

    opens: float
    closes: float
    later: "Gap | None"
    number: int


class Gaps:
    """The intervals in which no other vehicle is in the way of an area.

    They are worked out when first asked for, and hold while the schedule does not change.
    No gap comes before a move of `first`, which has waited too long to be overtaken.
    """

    def __init__(self, schedule: Schedule, vehicle: str, first: Collection[Move]) -> None:
        self._users, self._vehicle, self._first = schedule.users, vehicle, set(first)
        self._swept, self._stood = schedule.roadmap.swept, schedule.roadmap.stood
        self._chains: dict[int, Gap | None] = {}
        self._made = 0

    def of(self, area: int, other: int) -> Gap | None:
        """The first gap in which both areas are free. Either may be `NOWHERE`."""
        key = other * len(self._users) + area
        if key not in self._chains:
            head = self._gap(GRANTED, GRANTED, self._gap(GRANTED, NEVER, None))
            self._leave_out(head, self._swept[area], False)
            self._leave_out(head, self._stood[area], True)
            self._leave_out(head, self._swept[other], False)
            self._leave_out(head, self._stood[other], True)
            self._chains[key] = head.later
        return self._chains[key]

    def listed(self, area: int, other: int) -> list[tuple[float, float]]:
        """All those gaps, as pairs of times."""
        gap, found = self.of(area, other), []
        while gap is not None:
            found.append((gap.opens, gap.closes))
            gap = gap.later
        return found

    def _leave_out(self, head: Gap, areas: tuple[int, ...], are_places: bool) -> None:
        """Cut the times at which others use `areas` out of the gaps that follow `head`."""
        for area in areas:
            users = self._users[area]
            for move in users:
                if move.vehicle != self._vehicle:
                    start = GRANTED if self._first and move in self._first else move.start
                    self._cut(head, start, move.until if are_places else move.end)

    def _cut(self, before: Gap, start: float, end: float) -> None:
        gap = before.later
        while gap is not None and gap.opens < end:
            if gap.closes <= start:
                before = gap
            elif gap.opens < start:
                if end < gap.closes:
                    gap.later = self._gap(end, gap.closes, gap.later)
                gap.closes, before = start, gap
            elif end < gap.closes:
                gap.opens = end
            else:
                before.later = gap.later
            gap = gap.later

    def _gap(self, opens: float, closes: float, later: Gap | None) -> Gap:
        gap = Gap.__new__(Gap)
        gap.opens, gap.closes, gap.later, gap.number = opens, closes, later, self._made
        self._made += 1
        return gap


class Label:
    """A way to be at the end of a step, within one of the gaps of its place."""

    link: Link
    ready_at: float
    free_until: float
    start: float
    end: float
    dwell_s: float
    parent: "Label | None"
    is_beaten: bool
    """Whether an earlier way into the same gap has been found since."""
    to_go_s: float
    there_at: float
    """The least time from here to the stop, and when the dwell there could then begin."""

    def moves(self, vehicle: str) -> list[Move]:
        """The moves that lead here."""
        label, found = self, []
        while label.parent is not None:
            found.append(Move(vehicle, label.link, label.start, label.end, label.dwell_s))
            label = label.parent
        return found[::-1]


def _label(link: Link, ready_at: float, free_until: float, parent: Label | None) -> Label:
    label = Label.__new__(Label)
    label.link, label.ready_at, label.free_until, label.parent = link, ready_at, free_until, parent
    label.start, label.end, label.dwell_s, label.is_beaten = GRANTED, 0.0, 0.0, False
    label.to_go_s = label.there_at = 0.0
    return label


class Search:
    """Searches for one vehicle, while the schedule stays as it is. Moves start by `horizon`."""

    def __init__(
        self,
        schedule: Schedule,
        vehicle: str,
        distances: Distances,
        first: Collection[Move],
        horizon: float,
    ) -> None:
        self._schedule, self._vehicle, self.distances = schedule, vehicle, distances
        self.gaps, self._horizon = Gaps(schedule, vehicle, first), horizon
        self.reserves, self._steps = schedule.roadmap.reserves, len(schedule.roadmap.steps)
        self._opens_at = schedule.opens_at
        self._homeward: dict[Distances, dict[int, Label]] = {}

    def origin(self, move: Move, ready_at: float) -> Label:
        """The label of standing at the end of `move`, which lasts until a later move needs it."""
        taken = self._schedule.taken(self._vehicle, move.link.step.place)
        later = [start for start, _ in taken if start > move.start]
        return _label(move.link, ready_at, min(later, default=NEVER), None)

    def to_stop(
        self, origin: Label, goals: Sequence[Step], dwell_s: float, by: float
    ) -> Iterable[Label]:
        """The ways to have dwelt at a stop before the time `by`, about the quickest first."""
        return iter(WaysToStop(self, origin, goals, dwell_s, by).next, None)

    def to_haven(
        self,
        origin: Label,
        havens: Mapping[Step, float],
        known: Collection[Step],
        distances: Distances,
    ) -> Label | None:
        """The way to a haven that no other plan ends on. Each has a penalty in seconds.

        It heads for the nearest of `known`, but takes any haven that it comes to.
        """
        left_s, free_at = distances.to(known), self._free_for_good_at(known)
        frontier, best = Heap(), self._homeward.setdefault(distances, {})
        barred = {step for step in self.reserves if step not in havens}
        labels, homes = [origin], set()
        frontier.push(0.0, 0.0, 0)
        while frontier.size:
            number = frontier.pop()
            label = labels[number]
            if number in homes:
                return label
            if label.free_until == NEVER and label.link.step in havens:
                homes.add(len(labels))
                frontier.push(label.ready_at + havens[label.link.step], 0.0, len(labels))
                labels.append(label)
                if label.link.step in self.reserves:
                    continue
            # What an earlier call has tried in vain need not be tried again.
            for onward in self.expand(label, best, barred, distances):
                to_go_s = left_s.at(onward.link.step.index)
                if to_go_s < NEVER:
                    there_at = max(onward.ready_at + to_go_s, free_at)
                    frontier.push(there_at + _HOMEWARD_GREED * to_go_s, 0.0, len(labels))
                    labels.append(onward)
        return None

    def _free_for_good_at(self, steps: Collection[Step]) -> float:
        """When the first of these places has seen its last passer-by.

        A search that did not know would try every way to get there sooner.
        """
        if not self.reserves.isdisjoint(steps):
            return GRANTED
        gaps = [gap for step in steps for gap in self.gaps.listed(step.place, NOWHERE)]
        return min([opens for opens, closes in gaps if closes == NEVER], default=GRANTED)

    def expand(
        self, label: Label, best: dict[int, Label], barred: set[Step], distances: Distances
    ) -> list[Label]:
        """The earliest way into each gap of each next step, if it is the best yet."""
        found: list[Label] = []
        any_shut = distances.any_shut
        for link in label.link.step.onward:
            if link.step not in barred and (not any_shut or distances.is_open(link)):
                self._try_link(label, link, best, found)
        return found

    def _try_link(
        self, label: Label, link: Link, best: dict[int, Label], found: list[Label]
    ) -> None:
        step, extra_s = link.step, link.extra_s
        index, drive_s = step.index, step.drive_s
        soonest = label.ready_at + extra_s + drive_s
        gap = self.gaps.of(step.place, NOWHERE)
        while gap is not None and gap.opens <= label.free_until:
            if gap.closes > soonest:
                state = gap.number * self._steps + index
                rival = best.get(state)
                to_beat = NEVER if rival is None else rival.ready_at - 1e-6
                if soonest < to_beat:  # Most fail here, before anyone asks who is on the way.
                    onward = self._way_into(label, link, gap)
                    if onward is None:
                        return
                    if onward.ready_at < gap.closes and onward.ready_at < to_beat:
                        best[state] = onward
                        found.append(onward)
                        if rival is not None:
                            rival.is_beaten = True
            gap = gap.later

    def _way_into(self, label: Label, link: Link, gap: Gap) -> Label | None:
        """The first move along `link` once `gap` has opened, if the vehicle can wait for it."""
        step, start = link.step, max(label.ready_at, gap.opens)
        if self._opens_at and step in self._opens_at:
            start = max(start, self._opens_at[step])
        if link.entry is not None and link.entry.boards:
            start = max(start, self._schedule.car_at(self._vehicle, link.entry.boards, gap.opens))
        clear_s, drive_s = step.clear_s, step.drive_s
        way = self.gaps.of(step.way, link.spin)
        while way is not None:
            if way.closes > start:
                start = max(start, way.opens)
                under_way = under_way_at(start, label.ready_at, link.extra_s, step.regain_s)
                if under_way + clear_s > label.free_until or start > self._horizon:
                    break
                if under_way + clear_s <= way.closes:
                    onward = _label(link, under_way + drive_s, gap.closes, label)
                    onward.start, onward.end = start, under_way + clear_s
                    return onward
            way = way.later
        return None


class WaysToStop:
    """The search for a stop. It can go on, as the first way found may lead to no haven."""

    def __init__(
        self, search: Search, origin: Label, goals: Sequence[Step], dwell_s: float, by: float
    ) -> None:
        self._search, self._dwell_s, self._by = search, dwell_s, by
        self._left_s = self._search.distances.to(goals)
        places = {goal.place for goal in goals}
        gaps = self._search.gaps
        self._openings = sorted({gap for place in places for gap in gaps.listed(place, NOWHERE)})
        self._greed, self._patience = _GREED, _PATIENCE
        self._best: dict[int, Label] = {}
        self._labels, self._frontier = [origin], Heap()
        self._frontier.push(0.0, 0.0, 0)

    def next(self) -> Label | None:
        """The next way, with the dwell at its end."""
        search = self._search
        while self._frontier.size:
            label = self._labels[self._frontier.pop()]
            if label.parent is not None and not label.to_go_s:
                ready_at = label.ready_at + self._dwell_s
                stop = _label(label.link, ready_at, label.free_until, label.parent)
                stop.start, stop.end, stop.dwell_s = label.start, label.end, self._dwell_s
                return stop
            if label.is_beaten:
                continue
            for onward in search.expand(label, self._best, search.reserves, search.distances):
                self._consider(onward)
            if len(self._best) > self._patience:
                self._greed, self._patience = 2 * self._greed, 2 * self._patience
                for number in self._frontier.clear():
                    self._push(self._labels[number], number)
        return None

    def _consider(self, label: Label) -> None:
        """Keep a label from which the stop can be reached while it is free for the dwell."""
        label.to_go_s = self._left_s.at(label.link.step.index)
        for opens, closes in self._openings:
            label.there_at = max(label.ready_at + label.to_go_s, opens)
            if label.there_at + self._dwell_s < min(closes, self._by):
                self._push(label, len(self._labels))
                self._labels.append(label)
                return

    def _push(self, label: Label, number: int) -> None:
        self._frontier.push(label.there_at + self._greed * label.to_go_s, label.to_go_s, number)
