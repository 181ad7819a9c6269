"""How much of a battery a trip may take."""

import math
from collections.abc import Iterable

from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.site.routes import Routes, Stop
from zonefleet_core.site.site import Site

CHARGED = 0.98
"""No vehicle is sent to top up above this, so a job cannot count on more."""


class Needs:
    """Shares of a battery, on one state of the layout. Infinite where no way leads."""

    def __init__(self, site: Site, spec: BatterySpec, routes: Routes) -> None:
        self._site, self._spec, self.routes = site, spec, routes
        self.chargers = site.chargers(spec.chargers)
        self.reserve = spec.must_charge / 2
        """What a vehicle should have left when it gets to a charger, where it may have to wait."""
        self._traffic = site.traffic_factor
        vehicle = site.scenario.vehicle
        self._start_stop_s = (
            vehicle.speed_m_s * (1 / vehicle.accel_m_s2 + 1 / vehicle.brake_m_s2) / 2
        )
        self._to_charger: dict[str, float] = {}
        self._loaded: dict[tuple[Stop, str, str | None], float] = {}

    def trip(self, zone: str, stop: Stop, loaded: bool = False) -> float:
        """To drive to a stop."""
        time_s = self.routes.of("", loaded).travel_s(zone, stop)
        if time_s in (0, math.inf):
            return time_s
        return self._share(self._traffic * (time_s + self._start_stop_s), self._spec.driving_kw)

    def to_charger(self, zone: str) -> float:
        """To drive to the nearest charger."""
        if zone not in self._to_charger:
            self._to_charger[zone] = min(self.trip(zone, stop) for stop in self.chargers)
        return self._to_charger[zone]

    def job(self, zone: str, stops: Iterable[Stop], origin: str, destination: str | None) -> float:
        """To fetch a load, deliver it and reach a charger with the reserve, by whichever bays.
        With no `destination` it may go to any stacker."""
        needs = (self.trip(zone, stop) + self._rest(stop, origin, destination) for stop in stops)
        return _worst(needs) + self.reserve

    def from_charger(self, origin: str, destination: str | None) -> float:
        """For a job between stations, by a vehicle that starts from the best charger."""
        stops = self._site.stations[origin].stops
        return min(self.job(charger.zone, stops, origin, destination) for charger in self.chargers)

    def _rest(self, stop: Stop, origin: str, destination: str | None) -> float:
        key, stations, spec = (stop, origin, destination), self._site.stations, self._spec
        if key not in self._loaded:
            ends = (
                [stations[destination]]
                if destination
                else [station for station in stations.values() if station.kind == "stacker"]
            )
            self._loaded[key] = _worst(
                self._share(stations[origin].service_s + end.service_s, spec.handling_kw)
                + self.trip(stop.zone, bay, loaded=True)
                + self.to_charger(bay.zone)
                for end in ends
                for bay in end.stops
            )
        return self._loaded[key]

    def _share(self, time_s: float, power_kw: float) -> float:
        return time_s * max(power_kw, self._spec.standing_kw) / (3600 * self._spec.capacity_kwh)


def _worst(needs: Iterable[float]) -> float:
    """The most of those that can be had at all."""
    return max((need for need in needs if need < math.inf), default=math.inf)
