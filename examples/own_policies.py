"""A dispatch policy and a routing policy of your own. own_policies.toml measures them."""

from collections.abc import Iterable, Sequence

from zonefleet import DispatchPolicy, Drop, LaneOption, Pickup, TravelTime


class ShortTrips(DispatchPolicy):
    """Every vehicle takes the nearest container to the nearest stacker that has room."""

    def assign(
        self, vehicles: Sequence[str], pickups: Sequence[Pickup], travel_s: TravelTime
    ) -> Iterable[tuple[str, Pickup]]:
        waiting = list(pickups)
        for vehicle in vehicles[: len(waiting)]:
            times_s = [travel_s(vehicle, pickup) for pickup in waiting]
            yield vehicle, waiting.pop(times_s.index(min(times_s)))

    def choose(self, drops: Sequence[Drop]) -> Drop:
        return min(drops, key=lambda drop: drop.travel_s)


def empty_lanes(options: Sequence[LaneOption]) -> LaneOption:
    """Take the emptiest of the lanes that are at most 5 s slower than the best."""
    limit_s = min(option.travel_s for option in options) + 5
    near = [option for option in options if option.travel_s <= limit_s]
    return min(near, key=lambda option: (option.queue, option.travel_s))
