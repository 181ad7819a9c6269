"""What each vehicle holds after a change of layout: steps 2 and 6 of an emergency.

A vehicle keeps its zones if the new layout has them as before. Otherwise it is affected: it must
come to rest first, and then holds only its last zone. Each vehicle that holds one zone is then
aimed at a next zone that closes no black cycle. If one can have none, a zone ahead of it is split,
whose free rear half breaks the cycle. Failing that it is isolated too, as if it were a wreck.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

from msgspec import Struct

from zonefleet_coordinator.traffic.zones.isolation import Obstacle, Room, isolate
from zonefleet_core.site.geometry import rear_half, whole
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.traffic import Traffic


class Standing(Struct, frozen=True):
    """A healthy vehicle before the change."""

    holds: tuple[str, ...]
    next: str | None = None
    against: bool = False
    """Whether it faces against the drawn direction of its last zone."""


class LayoutChange(Struct, frozen=True):
    """A new layout, and everyone's state in it. It is safe once all `affected` have settled."""

    traffic: Traffic
    """The healthy vehicles that are not trapped, with no black cycle among them."""
    splits: tuple[str, ...]
    affected: tuple[str, ...]
    """Those whose zones change. The change has them IN their last zone."""
    trapped: dict[str, str]
    """The zone of each vehicle that has no way out."""
    provisional: bool
    """Whether the same wrecks may allow a better change once the traffic has moved."""


class Reseating:
    """Works out the change from the `current` layout, with its `splits`, to the next one."""

    def __init__(
        self,
        drawn: Layout,
        current: Layout,
        splits: tuple[str, ...],
        can_split: Callable[[str], bool],
        room: Room | None = None,
    ) -> None:
        self._drawn, self._current, self._splits = drawn, current, splits
        self._can_split, self._room = can_split, room

    def change(self, vehicles: Mapping[str, Standing], wrecks: list[Obstacle]) -> LayoutChange:
        """The layout round `wrecks`, with a place in it for each of `vehicles`."""
        shut_in: dict[str, Obstacle] = {}
        forced: tuple[str, ...] = ()
        while True:
            obstacles = [*wrecks, *shut_in.values()]
            kept = self._kept_splits(vehicles, obstacles)
            wanted = tuple(dict.fromkeys(kept + forced))
            layout, splits = isolate(self._drawn, obstacles, wanted, self._can_split, self._room)
            traffic, affected, trapped, aims = self._seat(vehicles, layout, splits)
            stuck = _aim(traffic, aims)
            if stuck is None:
                provisional = bool(shut_in or (splits and not wrecks))
                return LayoutChange(traffic, splits, tuple(affected), trapped, provisional)
            ahead = layout.neighbours[traffic.holds[stuck][0]]
            splittable = [zone for zone in ahead if zone == whole(zone) and self._can_split(zone)]
            if splittable:
                forced += (splittable[0],)
            else:
                shut_in[stuck], forced = Obstacle(vehicles[stuck].holds[-1:]), ()

    def _kept_splits(
        self, vehicles: Mapping[str, Standing], obstacles: list[Obstacle]
    ) -> tuple[str, ...]:
        """A split zone is joined again unless two vehicles, or a wreck, are in it."""
        wrecked = {whole(zone) for obstacle in obstacles for zone in obstacle.zones}
        black = {standing.holds[-1] for standing in vehicles.values()}
        return tuple(z for z in self._splits if z in wrecked or black >= {z, rear_half(z)})

    def _seat(
        self, vehicles: Mapping[str, Standing], layout: Layout, splits: tuple[str, ...]
    ) -> tuple[Traffic, list[str], dict[str, str], dict[str, str | None]]:
        traffic, affected, trapped = Traffic(layout), [], {}
        aims: dict[str, str | None] = {}
        resized = set(splits) ^ set(self._splits)
        for name, standing in vehicles.items():
            holds = standing.holds
            if not self._fits(holds, layout, resized):
                affected.append(name)
                zone = holds[-1]
                if whole(zone) in resized:
                    # It has settled at the far end, which is the rear one if it faces backwards.
                    in_rear = whole(zone) in splits and standing.against
                    zone = rear_half(zone) if in_rear else whole(zone)
                if zone not in layout.neighbours:
                    trapped[name] = zone
                    continue
                holds = (zone,)
            traffic.place(name, holds)
            if len(holds) == 1 and holds[0] in layout.lane_of:
                aims[name] = standing.next if standing.next in layout.neighbours[holds[0]] else None
        return traffic, affected, trapped, aims

    def _fits(self, holds: tuple[str, ...], layout: Layout, resized: set[str]) -> bool:
        before, after = self._current.lane_of, layout.lane_of
        return all(
            zone in layout.depots
            or (
                zone in before
                and zone in after
                and before[zone].reversed == after[zone].reversed
                and whole(zone) not in resized
            )
            for zone in holds
        ) and all(zone in layout.neighbours[earlier] for earlier, zone in pairwise(holds))


def _aim(traffic: Traffic, aims: dict[str, str | None]) -> str | None:
    """Give each vehicle a next zone, its old one if it can. Returns one that can have none."""
    for name in sorted(aims, key=lambda name: aims[name] is None):
        holds = traffic.holds[name]
        choices = (aims[name], *traffic.layout.neighbours[holds[0]])
        zone = next((z for z in choices if z is not None and traffic.may_aim(name, z)), None)
        if zone is None:
            return name
        traffic.place(name, holds, zone)
    return None
