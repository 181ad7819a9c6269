"""How much of a battery a trip may take."""

import math
from collections.abc import Iterable

from zonefleet_core.site.routes import Routes, Stop
from zonefleet_core.site.site import Site
from zonefleet_core.site.vehicles import VehicleType

CHARGED = 0.98
"""No vehicle is sent to top up above this, so a job cannot count on more."""


class Needs:
    """Shares of one type's battery, with no traffic, on one state of the layout. They are infinite
    where no way leads."""

    def __init__(self, site: Site, kind: VehicleType, routes: Routes) -> None:
        assert kind.battery is not None
        self._site, self._kind, self.spec, self.routes = site, kind, kind.battery, routes
        self.chargers = site.chargers(self.spec.chargers, kind.name)
        self.reserve = self.spec.must_charge / 2
        """What a vehicle should have left when it gets to a charger, where it may have to wait."""
        vehicle = kind.spec
        self._start_stop_s = (
            vehicle.speed_m_s * (1 / vehicle.accel_m_s2 + 1 / vehicle.brake_m_s2) / 2
        )
        self._to_charger: dict[str, float] = {}
        self._loaded: dict[tuple[Stop, str, str | None], float] = {}

    def safely(self, share: float) -> float:
        """A share with the user's margin and the reserve."""
        return share * (1 + self.spec.margin) + self.reserve

    def spent(
        self, driving_s: float = 0.0, handling_s: float = 0.0, standing_s: float = 0.0
    ) -> float:
        """For so much time at each."""
        spec, least_kw = self.spec, self.spec.standing_kw
        working = driving_s * max(spec.driving_kw, least_kw) + handling_s * max(
            spec.handling_kw, least_kw
        )
        return (working + standing_s * least_kw) / (3600 * spec.capacity_kwh)

    def trip(self, zone: str, stop: Stop, loaded: bool = False) -> float:
        """To drive to a stop."""
        time_s = self.routes.of(self._kind.name, loaded).travel_s(zone, stop)
        return time_s if time_s in (0, math.inf) else self.spent(time_s + self._start_stop_s)

    def service(self, station: str) -> float:
        """To pick or drop at a station."""
        return self.spent(handling_s=self._site.service_s(self._kind.name, station))

    def to_charger(self, zone: str) -> float:
        """To drive to the nearest charger."""
        if zone not in self._to_charger:
            trips = (self.trip(zone, stop) for stop in self.chargers)
            self._to_charger[zone] = min(trips, default=math.inf)
        return self._to_charger[zone]

    def job(self, zone: str, stops: Iterable[Stop], origin: str, destination: str | None) -> float:
        """To fetch a load, deliver it and reach a charger, by whichever bays. With no `destination`
        it may go to any stacker."""
        needs = (self.trip(zone, stop) + self._rest(stop, origin, destination) for stop in stops)
        return _worst(needs)

    def from_charger(self, origin: str, destination: str | None) -> float:
        """For a job between stations, by a vehicle that starts from the best charger."""
        stops = self._site.stops_for(self._kind.name, origin)
        needs = (self.job(charger.zone, stops, origin, destination) for charger in self.chargers)
        return min(needs, default=math.inf)

    def _rest(self, stop: Stop, origin: str, destination: str | None) -> float:
        key = stop, origin, destination
        if key not in self._loaded:
            self._loaded[key] = self.service(origin) + _worst(
                self.trip(stop.zone, bay, True) + self.service(end) + self.to_charger(bay.zone)
                for end in ([destination] if destination else self._site.stackers)
                for bay in self._site.stops_for(self._kind.name, end)
            )
        return self._loaded[key]


def _worst(needs: Iterable[float]) -> float:
    """The most of those that can be had at all."""
    return max((need for need in needs if need < math.inf), default=math.inf)
