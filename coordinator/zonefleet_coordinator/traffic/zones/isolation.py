"""Cutting wrecks out of the guide-path: steps 3 to 5 of the emergency scheme.

The result depends on the drawn layout and the wrecks alone, not on the order in which they broke
or were repaired. Restoring a layout is therefore isolating fewer wrecks. Only the crossings that
the wrecks bear on are worked out: the rest is taken from the drawing.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import takewhile
from typing import Protocol

from msgspec import Struct, structs

from zonefleet_coordinator.traffic.zones.patching import lane_index, patched
from zonefleet_core.site.geometry import rear_half, whole
from zonefleet_core.site.lanes.turn_shapes import AddedTurn
from zonefleet_core.site.layout import Lane, Layout, Turn


class Obstacle(Struct, frozen=True):
    """The zones that a wreck holds and the turns that it uses."""

    zones: tuple[str, ...]
    turns: tuple[Turn, ...] = ()


class Room(Protocol):
    """What the bodies leave room for. An added turn is named by the lanes as they are drawn."""

    def can_turn(self, turn: AddedTurn) -> bool:
        """Whether it keeps clear of all other zones, and of other crossings' drawn turns."""

    def touching(self, turns: Iterable[AddedTurn]) -> list[tuple[AddedTurn, AddedTurn]]:
        """The pairs at different crossings on which two bodies could touch."""

    def touch(self, one: AddedTurn, other: AddedTurn) -> bool:
        """The same for one pair."""


def isolate(
    drawn: Layout,
    obstacles: Collection[Obstacle],
    splits: tuple[str, ...],
    can_split: Callable[[str], bool],
    room: Room | None = None,
) -> tuple[Layout, tuple[str, ...]]:
    """The layout around the obstacles, and its split zones: `splits`, and any that A4 asks for.

    Zones from which no way leads on, forwards or backwards, are left out. Without `room` the
    layout is taken as a bare graph, in which any turn can be added.
    """
    if not obstacles and not splits:
        return drawn, ()
    layout = _Cutting(drawn, obstacles, splits, can_split, room).layout()
    needed = tuple(zone for zone in _against_a4(layout, drawn) if can_split(zone))
    if needed:
        return isolate(drawn, obstacles, splits + needed, can_split, room)
    return layout, splits


def _against_a4(layout: Layout, drawn: Layout) -> Iterator[str]:
    """The lanes of one zone that the change has given a second way in, which could deadlock."""
    feeders: dict[str, list[str]] = {}
    for end_zone, start_zone in (layout.patch or layout).turns:
        if start_zone in layout.at_crossing:
            feeders.setdefault(start_zone, []).append(end_zone)
    for zone, ends in feeders.items():
        changed = any((end, zone) not in drawn.turns for end in ends)
        if changed and (len(ends) > 1 or zone in ends):
            yield zone


def _lanes_with(drawn: Layout, zones: Iterable[str]) -> set[str]:
    return {lane.name for zone in zones if (lane := drawn.lane_of.get(whole(zone)))}


class _Cutting:
    """Sorts lanes into those that stay `whole`, and the parts `ahead` of and `behind` wrecks."""

    def __init__(
        self,
        drawn: Layout,
        obstacles: Collection[Obstacle],
        splits: Collection[str],
        can_split: Callable[[str], bool],
        room: Room | None,
    ) -> None:
        self.drawn, self.can_split, self.room = drawn, can_split, room
        self.index = lane_index(drawn)
        self.near = set(self.index.dead_ends)
        """The crossings and depots at which anything may differ from the drawing."""
        self.blocked_added: list[AddedTurn] = []
        """The turns of earlier layouts that wrecks stand on."""
        self.blocked_turns: set[Turn] = set()
        self.blocked_crossings: set[str] = set()
        """A new turn conflicts with every turn of its crossing, a wreck's included."""
        for obstacle in obstacles:
            for turn in obstacle.turns:
                self._block(turn)
        self.whole = drawn.lanes.copy()
        """The lanes that may still be entered."""
        self.ahead: dict[str, Lane] = {}
        self.behind: list[Lane] = []
        blocked = {zone for obstacle in obstacles for zone in obstacle.zones}
        for name in sorted(
            _lanes_with(drawn, (*blocked, *splits)), key=self.index.rank.__getitem__
        ):
            lane = drawn.lanes[name]
            if lane.zones[0] in splits:
                lane = structs.replace(lane, zones=(rear_half(lane.zones[0]), *lane.zones))
            self._cut(lane, blocked)

    def layout(self) -> Layout:
        """Reverse the parts behind the wrecks, and add turns to each lane that has none left."""
        self._drop_dead_ends()
        forward = self._near_lanes()
        turned = (
            Lane(lane.name, None, lane.start, lane.zones[::-1], reversed=True)
            for lane in self.behind
            if lane.start is not None
        )
        backward = [n for n in turned if n.end in self.drawn.depots or self._new_turns(n)]
        kept = {old: new for lane in forward for old, new in self._kept_turns(lane)}
        conflicts = [
            (new, kept[rival])
            for old, new in kept.items()
            for rival in self.drawn.turns[old]
            if rival in kept
        ]
        has_turn = {end_zone for end_zone, _ in kept}
        turnless = [lane for lane in forward if lane.zones[-1] not in has_turn] + backward
        turns = list(kept.values())
        there: dict[str, list[Turn]] = {}
        for turn in turns:
            there.setdefault(self.drawn.lane_of[turn[0]].end, []).append(turn)
        added: dict[AddedTurn, Turn] = {}
        for lane in turnless:
            for name, turn in () if lane.end in self.drawn.depots else self._new_turns(lane):
                added[name] = turn
                conflicts += ((turn, other) for other in there.setdefault(lane.end, []))
                there[lane.end].append(turn)
                turns.append(turn)
        if self.room is not None:
            conflicts += ((added[one], added[other]) for one, other in self.room.touching(added))
        patch = Layout(self.drawn.depots, forward + backward, turns, conflicts)
        lanes = [*self.whole.values(), *self.ahead.values(), *backward]
        return patched(self.drawn, self.near, lanes, patch)

    def _near_lanes(self) -> list[Lane]:
        """The lanes that are driven forwards to a place that is near."""
        names = self.index.into(self.near)
        return [*(self.whole[name] for name in names if name in self.whole), *self.ahead.values()]

    def _touch(self, lane: Lane) -> None:
        self.near.update(place for place in (lane.start, lane.end) if place is not None)

    def _block(self, turn: Turn) -> None:
        drawn, as_drawn = self.drawn, (turn[0], whole(turn[1]))
        source, crossing = drawn.lane_of[whole(turn[0])], drawn.lane_of[as_drawn[1]].start
        assert crossing is not None
        self.blocked_crossings.add(crossing)
        self.near.add(crossing)
        # On a lane that returns to its crossing, a new turn can pass for a drawn one.
        if as_drawn in drawn.turns and source.start != source.end:
            self.blocked_turns.update((as_drawn, *drawn.turns[as_drawn]))
        else:
            for name in self.index.into([crossing]):
                self.blocked_turns.update(self.index.turns[name])
            target = drawn.lane_of[as_drawn[1]].name
            ways = (False, source.end), (True, source.start)
            self.blocked_added += (
                AddedTurn(source.name, back, target) for back, end in ways if end == crossing
            )

    def _cut(self, lane: Lane, blocked: Collection[str]) -> None:
        def free_run(zones: Iterable[str]) -> tuple[str, ...]:
            return tuple(takewhile(lambda zone: zone not in blocked, zones))

        self._touch(lane)
        behind = free_run(lane.zones)
        if behind == lane.zones:
            self.whole[lane.name] = lane
            return
        del self.whole[lane.name]
        if behind:
            self.behind.append(structs.replace(lane, zones=behind))
        if ahead := free_run(reversed(lane.zones))[::-1]:
            name = lane.name + "+"
            while name in self.drawn.lanes or name in self.ahead:
                name += "+"
            self.ahead[name] = Lane(name, None, lane.end, ahead)

    def _drop_dead_ends(self) -> None:
        """A lane with no way on must be left backwards, which may end the lanes before it."""
        while dead := [lane for lane in self._near_lanes() if not self._leads_on(lane)]:
            for lane in dead:
                self._touch(lane)
                if self.ahead.pop(lane.name, None) is None:
                    self.behind.append(self.whole.pop(lane.name))

    def _leads_on(self, lane: Lane) -> bool:
        return bool(
            lane.end in self.drawn.depots or self._kept_turns(lane) or self._new_turns(lane)
        )

    def _kept_turns(self, lane: Lane) -> list[tuple[Turn, Turn]]:
        """The drawn turns out of `lane` that remain, as drawn and as they are now."""
        end_zone, drawn = lane.zones[-1], self.drawn
        return [
            ((end_zone, zone), (end_zone, self.whole[drawn.lane_of[zone].name].zones[0]))
            for zone in drawn.neighbours[end_zone]
            if end_zone in drawn.at_crossing
            and (end_zone, zone) not in self.blocked_turns
            and drawn.lane_of[zone].name in self.whole
        ]

    def _new_turns(self, lane: Lane) -> list[tuple[AddedTurn, Turn]]:
        """The turns that can be added at the end of `lane`."""
        if lane.end in self.blocked_crossings:
            return []
        source = self.drawn.lane_of[whole(lane.zones[-1])].name
        targets = (self.whole[n] for n in self.index.leaving.get(lane.end, ()) if n in self.whole)
        turns = (
            (AddedTurn(source, lane.reversed, to.name), (lane.zones[-1], to.zones[0]))
            for to in targets
            if len(to.zones) > 1 or to.end in self.drawn.depots or self.can_split(to.zones[0])
        )
        return [(name, turn) for name, turn in turns if self._is_clear(name)]

    def _is_clear(self, turn: AddedTurn) -> bool:
        room = self.room
        return room is None or (
            room.can_turn(turn) and not any(room.touch(turn, t) for t in self.blocked_added)
        )
