"""The vehicles that a demand needs on paper, with no traffic and no peaks.

Each job takes its loaded drive and its handling. Stations that receive more loads than they send
have empty vehicles to spare, and the least empty driving that evens this out is a transportation
problem. The energy for all of it takes time on a charger. No dispatch can do with less.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from zonefleet._experiments.sizing.demand import Trip
from zonefleet_core.site.site import Site
from zonefleet_core.site.vehicles import VehicleType

_ROUNDING = 1e-9


class Needs(NamedTuple):
    """Hours of each activity for each hour of demand, which is to say vehicles."""

    loaded: float
    empty: float
    handling: float
    charging: float


def hand_check(site: Site, shares: Mapping[Trip, float], per_hour: float) -> dict[str, Needs]:
    """By type. Types that could all do a job share it in proportion to their counts."""
    counts = {name: [*site.fleet.values()].count(name) for name in site.types}
    rates: dict[str, dict[Trip, float]] = {name: {} for name in site.types}
    for trip, share in shares.items():
        able = carriers(site, trip)
        for name in able:
            part = max(counts[name], _ROUNDING) / sum(max(counts[n], _ROUNDING) for n in able)
            rates[name][trip] = per_hour * share * part
    return {name: _needs(site, site.types[name], its) for name, its in rates.items()}


def carriers(site: Site, trip: Trip) -> tuple[str, ...]:
    """The types that may do a kind of job."""
    return (trip.type_name,) if trip.type_name else site.carriers(trip.origin, trip.destination)


def _needs(site: Site, kind: VehicleType, per_hour: Mapping[Trip, float]) -> Needs:
    loaded_s = handling_s = 0.0
    spare: dict[str, float] = defaultdict(float)
    for (origin, destination, _), rate in per_hour.items():
        loaded_s += rate * _drive_s(site, kind, origin, destination, loaded=True)
        handling_s += rate * sum(site.service_s(kind.name, end) for end in (origin, destination))
        spare[origin] -= rate
        spare[destination] += rate
    # At best, a vehicle that can carry several loads is always full.
    loaded = loaded_s / kind.spec.capacity / 3600
    empty = _least_empty_s(site, kind, spare) / kind.spec.capacity / 3600
    handling, charging = handling_s / 3600, 0.0
    if (battery := kind.battery) is not None:
        used_kw = (loaded + empty) * battery.driving_kw + handling * battery.handling_kw
        charging = used_kw / battery.charger_kw
    return Needs(loaded, empty, handling, charging)


def _drive_s(site: Site, kind: VehicleType, origin: str, destination: str, loaded: bool) -> float:
    """From rest to rest, between the nearest bays."""
    routes, spec = site.routes.of(kind.name, loaded), kind.spec
    starts, ends = (site.stops_for(kind.name, station) for station in (origin, destination))
    time_s = min((routes.travel_s(a.zone, b) for a in starts for b in ends), default=math.inf)
    speed_m_s = min(spec.speed_m_s, (loaded and spec.loaded_speed_m_s) or math.inf)
    ramps_s = speed_m_s * (1 / spec.accel_m_s2 + 1 / spec.brake_m_s2) / 2
    return time_s + min(ramps_s, time_s)


def _least_empty_s(site: Site, kind: VehicleType, spare: Mapping[str, float]) -> float:
    """For each hour. `spare` is the vehicles that each station frees, less those that it needs."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    rows = {name: row for row, name in enumerate(n for n in spare if abs(spare[n]) > _ROUNDING)}
    ways = {
        (a, b): time_s
        for a in rows
        for b in rows
        if spare[a] > 0 > spare[b] and (time_s := _drive_s(site, kind, a, b, False)) < math.inf
    }
    if not ways:
        return 0.0
    ends = [rows[name] for way in ways for name in way]
    uses = coo_array(([1.0] * len(ends), (ends, [index // 2 for index in range(len(ends))])))
    uses.resize(len(rows), len(ways))
    found = linprog(list(ways.values()), A_eq=uses, b_eq=[abs(spare[name]) for name in rows])
    return float(found.fun or 0.0)
