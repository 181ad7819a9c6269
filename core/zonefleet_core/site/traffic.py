"""The zone table and the rules that decide claims.

A vehicle's state is the zones that it holds, rearmost first: one is IN, two are MOVING and
three are VIA. The last is black and the others are grey. Rules 1 and 2, the tokens, ask that
claims are decided one at a time: `refusal` and `claim` must be called with no claim between.
"""

from itertools import pairwise
from typing import Literal

from msgspec import Struct

from zonefleet_core.site.layout import Layout, Turn


class Refusal(Struct, frozen=True):
    """Why a claim must wait. It stands until one of `vehicles` changes its state."""

    reason: Literal["zone", "turn", "cycle", "priority", "overrun"]
    zones: tuple[str, ...]
    vehicles: tuple[str, ...]


class Traffic:
    """Who holds which zones, and who may claim more."""

    def __init__(self, layout: Layout, go_ahead: bool = True) -> None:
        self.layout = layout
        self.most_held = 3 if go_ahead else 2
        self.holds: dict[str, tuple[str, ...]] = {}
        self.next: dict[str, str | None] = {}
        """The next zone of each vehicle that is IN. At a crossing it is a commitment."""
        self.holder: dict[str, str] = {}
        self.user: dict[Turn, str] = {}

    def refusal(self, vehicle: str, zone: str) -> Refusal | None:
        """Why `vehicle` may not claim the neighbouring `zone` now, or None if it may."""
        # Rule 3: the claimed zone is free.
        if zone in self.holder:
            return Refusal("zone", (zone,), (self.holder[zone],))
        black = self.holds[vehicle][-1]
        if black not in self.layout.at_crossing:
            return None
        # Rule 4: across a crossing, also no conflicting turn and no black cycle.
        return self.turn_refusal(vehicle, (black, zone)) or self.cycle_refusal(vehicle, zone)

    def turn_refusal(self, vehicle: str, turn: Turn) -> Refusal | None:
        """A turn that another vehicle uses and that conflicts with `turn`."""
        user = self.user
        for rival in self.layout.turns[turn]:
            if rival in user and user[rival] != vehicle:
                return Refusal("turn", rival, (user[rival],))
        return None

    def cycle_refusal(self, vehicle: str, zone: str) -> Refusal | None:
        """The black cycle that would pass through `zone` once `vehicle` had claimed it."""
        if zone in self.layout.at_crossing:
            return None  # No arc leaves it until the vehicle is IN it.
        ahead = self._black_walk(self.layout.neighbours[zone][0], zone, vehicle)
        if ahead is None:
            return None
        return Refusal("cycle", (zone, *ahead), tuple(self.holder[black] for black in ahead))

    def may_aim(self, vehicle: str, zone: str) -> bool:
        """Whether `vehicle`, which is IN, can take `zone` as its next with no black cycle."""
        here = self.holds[vehicle][0]
        return here not in self.layout.at_crossing or not self.closes_cycle(vehicle, here, zone)

    def closes_cycle(self, vehicle: str, here: str, zone: str) -> bool:
        """Whether `vehicle`, if it were IN `here` with `zone` next, would be in a black cycle."""
        return self._black_walk(zone, here, vehicle) is not None

    def _black_walk(self, zone: str | None, goal: str, mover: str) -> list[str] | None:
        """The black zones of others that lead from `zone` to `goal` in the operation graph."""
        walked: list[str] = []
        while zone != goal:
            if zone is None or zone not in self.holder or len(walked) == len(self.holds):
                return None
            holder = self.holder[zone]
            if holder == mover or self.holds[holder][-1] != zone:
                return None
            walked.append(zone)
            at_crossing = zone in self.layout.at_crossing
            zone = self.next[holder] if at_crossing else self.layout.neighbours[zone][0]
        return walked

    def claim(self, vehicle: str, zone: str) -> None:
        """LEA or GOA, once `refusal` has found nothing."""
        holds = self.holds[vehicle]
        self.holds[vehicle] = (*holds, zone)
        self.next[vehicle] = None
        if zone in self.layout.lane_of:
            self.holder[zone] = vehicle
        if holds[-1] in self.layout.at_crossing:
            self.user[holds[-1], zone] = vehicle

    def arrive(self, vehicle: str, next_zone: str | None) -> None:
        """ARR. `next_zone` is for a vehicle that it leaves IN, and may be any neighbour."""
        holds = self.holds[vehicle]
        self.holds[vehicle] = holds[1:]
        self.next[vehicle] = next_zone if len(holds) == 2 else None
        self.holder.pop(holds[0], None)
        self.user.pop(holds[:2], None)  # type: ignore[arg-type]
        if holds[0] in holds[2:]:  # On a graph its way may lead into a dead end, and out again.
            self.place(vehicle, holds[1:], self.next[vehicle])

    def place(self, vehicle: str, holds: tuple[str, ...], next_zone: str | None = None) -> None:
        """Set a state outright. Holding nothing takes the vehicle off the guide-path."""
        before = self.holds.get(vehicle, ())
        for zone in before:
            self.holder.pop(zone, None)
        for turn in pairwise(before):
            self.user.pop(turn, None)
        self.holds[vehicle] = holds
        self.next[vehicle] = next_zone
        self.holder.update((zone, vehicle) for zone in holds if zone not in self.layout.depots)
        self.user.update((turn, vehicle) for turn in pairwise(holds) if turn in self.layout.turns)
