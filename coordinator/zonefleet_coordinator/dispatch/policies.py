"""Dispatch rules: which idle vehicle fetches which load, and where a loaded one goes."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from zonefleet_core.errors import InputError
from zonefleet_core.plugins import load_policy


class Pickup(Struct, frozen=True):
    """A container or load that no vehicle has been sent for."""

    job: str
    station: str
    """Where it is fetched."""
    serves: str
    """The crane whose container it is; in a plant, the same as `station`."""
    assigned: int
    """How many vehicles already work for `serves`."""
    ready_in_s: float
    """Negative once it waits. Before that it is a guess, from the machine's mean cycle."""
    ready: bool = True
    priority: int = 0
    """One call of `assign` has pickups of one priority, and higher ones are offered first."""
    due_in_s: float | None = None
    destination: str | None = None
    """Where it goes, if that is known yet."""


class Drop(Struct, frozen=True):
    """A station that has room for a load."""

    station: str
    travel_s: float
    """With no traffic, and with 30 s added if another vehicle is bound for the buffer's lane."""
    assigned: int
    """How many vehicles are on their way to it."""
    queued: int
    """How many containers wait in its buffers."""


TravelTime = Callable[[str, Pickup], float]
"""From a vehicle to a pickup: with no traffic, but in a plant with the wait of a vehicle that is
stuck. Infinite if no way leads there, or if the vehicle may not take the job."""


class DispatchPolicy:
    """Nearest vehicle first; a loaded vehicle goes where the fewest others are going.

    Subclass it for a rule of your own. Whatever a rule answers, buffers stay reserved and
    containers in stowage order, so it can cause neither a collision nor a deadlock.
    """

    early = False
    """If set, `assign` is also offered containers that a machine has yet to set down, and is
    asked again every few seconds. A vehicle that comes too soon waits before the buffer."""
    reassigns = False
    """If set, as it is for the built-in rules, a plant's job goes to another vehicle if that would
    be clearly sooner, and an empty vehicle turns aside for a job of higher priority."""
    makes_rounds = True
    """If set, a vehicle with room for more loads is also given waiting jobs that lie on its way."""

    def assign(
        self, vehicles: Sequence[str], pickups: Sequence[Pickup], travel_s: TravelTime
    ) -> Iterable[tuple[str, Pickup]]:
        """Pair idle vehicles with pickups, which come most urgent first. Any may be left out.

        In a plant, the vehicle that has been idle for longest comes first.
        """
        idle = list(vehicles)
        for pickup in pickups:
            if not idle:
                return
            if vehicle := take_nearest(idle, pickup, travel_s):
                yield vehicle, pickup

    def choose(self, drops: Sequence[Drop]) -> Drop:
        """Where a loaded vehicle goes."""
        return min(drops, key=lambda drop: (drop.assigned, drop.travel_s))


class Inventory(DispatchPolicy):
    """The crane or stacker with the fewest vehicles assigned gets the next one."""

    def assign(
        self, vehicles: Sequence[str], pickups: Sequence[Pickup], travel_s: TravelTime
    ) -> Iterable[tuple[str, Pickup]]:
        idle, waiting = list(vehicles), list(pickups)
        added: Counter[str] = Counter()
        while idle and waiting:
            pickup = min(waiting, key=lambda pickup: pickup.assigned + added[pickup.serves])
            waiting.remove(pickup)
            if vehicle := take_nearest(idle, pickup, travel_s):
                added[pickup.serves] += 1
                yield vehicle, pickup


class LookAhead(DispatchPolicy):
    """Sends a vehicle so that it comes as its container does, and keeps trips short."""

    early = True
    margin_s = 15.0
    """How much too soon a vehicle may come: about what speeding up and traffic cost it."""
    rank_s = 5.0
    """How much nearer a pickup must be for each more urgent one that it goes before."""
    loading_rank_s = 40.0
    """The same when loading, where one late container holds up all that are stowed after it."""
    queue_s = 5.0
    """How much nearer a stacker must be for each container more that it has to stack."""

    def assign(
        self, vehicles: Sequence[str], pickups: Sequence[Pickup], travel_s: TravelTime
    ) -> Iterable[tuple[str, Pickup]]:
        loading = any(pickup.station != pickup.serves for pickup in pickups)
        rank_s = self.loading_rank_s if loading else self.rank_s
        pairs = sorted(
            (max(time_s, pickup.ready_in_s) + rank_s * rank, rank, turn, vehicle)
            for rank, pickup in enumerate(pickups)
            for turn, vehicle in enumerate(vehicles)
            if pickup.ready_in_s - self.margin_s <= (time_s := travel_s(vehicle, pickup)) < math.inf
        )
        idle, waiting = set(vehicles), set(range(len(pickups)))
        for _, rank, _, vehicle in pairs:
            if vehicle in idle and rank in waiting:
                idle.remove(vehicle)
                waiting.remove(rank)
                yield vehicle, pickups[rank]

    def choose(self, drops: Sequence[Drop]) -> Drop:
        return min(drops, key=lambda d: d.travel_s + self.queue_s * (d.assigned + d.queued))


class Matching(DispatchPolicy):
    """Pairs vehicles with pickups so that the sum of the trips to them is least.

    A plant goes further, and matches against its whole backlog: see `matching.py`.
    """

    def __init__(self) -> None:
        import scipy.optimize  # noqa: F401  # Now, and not while vehicles wait for their grants.

    def assign(
        self, vehicles: Sequence[str], pickups: Sequence[Pickup], travel_s: TravelTime
    ) -> Iterable[tuple[str, Pickup]]:
        urgent = pickups[: len(vehicles)]
        costs = [[travel_s(vehicle, pickup) for vehicle in vehicles] for pickup in urgent]
        return [(vehicles[column], urgent[row]) for row, column in cheapest_pairs(costs)]


def cheapest_pairs(costs: Sequence[Sequence[float]]) -> list[tuple[int, int]]:
    """Pairs of a row and a column, by row: as many as have a finite cost, at the least total."""
    # Imported late, so that the other rules do without them.
    import numpy as np
    from scipy.optimize import linear_sum_assignment

    matrix = np.array(costs, dtype=float)
    possible = np.isfinite(matrix)
    if not possible.any():
        return []
    matrix[~possible] = (np.abs(matrix[possible]).max() + 1) * 2 * min(matrix.shape)
    chosen = zip(*linear_sum_assignment(matrix), strict=True)
    return [(int(row), int(column)) for row, column in chosen if possible[row, column]]


def take_nearest(idle: list[str], pickup: Pickup, travel_s: TravelTime) -> str | None:
    """Take the vehicle that is nearest to `pickup` out of `idle`, if any can get there."""
    times_s = [travel_s(vehicle, pickup) for vehicle in idle]
    best_s = min(times_s, default=math.inf)
    return idle.pop(times_s.index(best_s)) if best_s < math.inf else None


def dispatch_policy(name: str) -> DispatchPolicy:
    """The policy that `jobs.dispatch` names."""
    kind = load_policy("jobs.dispatch", name, BUILT_IN)
    if not (isinstance(kind, type) and issubclass(kind, DispatchPolicy)):
        raise InputError(f"jobs.dispatch: {name!r} is no subclass of zonefleet.DispatchPolicy")
    return kind()


def stand_in(policy: DispatchPolicy) -> DispatchPolicy | None:
    """A policy that can be asked "what if", with no effect on what `policy` will answer."""
    if type(policy) in BUILT_IN.values():
        return policy
    try:
        return copy.deepcopy(policy)
    except (TypeError, copy.Error):  # It holds a file, a lock or the like.
        return None


BUILT_IN: dict[str, type[DispatchPolicy]] = {
    "matching": Matching,
    "nearest": DispatchPolicy,
    "inventory": Inventory,
    "look-ahead": LookAhead,
}
