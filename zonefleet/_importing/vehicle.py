"""The imported fleet: each type's figures, from the flags, the file or a guess."""

import math
import statistics
from collections.abc import Callable
from functools import partial

from msgspec import convert
from msgspec.structs import asdict, replace

from zonefleet._importing.floor_plan import Figures, FloorPlan, speed_limit
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.scenario.graph_spec import EdgeSpec
from zonefleet_core.scenario.spec import FleetSpec, Scenario, TypeSpec, VehicleSpec

_Say = Callable[[str], None]

_VEHICLES = 4
_LENGTH_M = 1.0
_SHORTEST_GUESS_M = 0.5
_WIDTH_SHARE = 0.7
_SPEED_M_S = 1.0
_SPIN_DEG_S = 45.0
"""A quarter turn in 2 s. Like the next, it is only a guess, and the import says so."""
_TURN_SPEED_M_S = 0.3
_SPINS_DEG_S = 0.1, 10_000.0
_SIZES_M = 0.05, 100.0
_CLEARANCE_SHARE = 0.25
"""Of the width. It keeps bodies in neighbouring zones apart in bends of up to 50°."""
_ZONE_SPANS = 1.4


def choose_fleet(
    plan: FloorPlan, length_m: float | None, width_m: float | None, lanes: bool
) -> Scenario:
    """A scenario that has only `[vehicle]`, and `[fleet]` or `[types]`."""
    specs = {kind: _vehicle(plan, kind, length_m, width_m, lanes) for kind in plan.types}
    first = next(iter(specs.values()))
    usual = max(_VEHICLES // len(specs), 1)
    most = MOST_VEHICLES // len(specs)
    counts = {kind: min(plan.types[kind].count, most) or usual for kind in specs}
    for kind, count in counts.items():
        source = "as in the file" if plan.types[kind].count else "a default"
        _say(plan, kind, f"Fleet of {count}: {source}")
    if list(specs) == [""]:
        return Scenario(vehicle=first, fleet=FleetSpec(counts[""]))
    types = {
        kind: {key: v for key, v in asdict(spec).items() if v != getattr(first, key)}
        | {"count": counts[kind]}
        for kind, spec in specs.items()
    }
    return Scenario(vehicle=first, types=convert(types, dict[str, TypeSpec]))


def _say(plan: FloorPlan, kind: str, decision: str) -> None:
    """A decision that holds for several types is said once, with their names."""
    if kind:
        plan.note(f"{decision}; for", [kind])
    else:
        plan.say(decision)


def _vehicle(
    plan: FloorPlan, kind: str, length_m: float | None, width_m: float | None, lanes: bool
) -> VehicleSpec:
    figures, say = plan.types[kind], partial(_say, plan, kind)
    edges = [edge for arc in plan.arcs.values() if (edge := arc.of(kind))]
    usual_m = statistics.median(arc.line.length for arc in plan.arcs.values() if arc.of(kind))
    guess_m = min(_LENGTH_M, max(_SHORTEST_GUESS_M, math.floor(usual_m * 5) / 10))
    length_m = _size(say, "length", length_m, figures.length_m, guess_m)
    guess_m = max(_WIDTH_SHARE * length_m, _SIZES_M[0])
    width_m = _size(say, "width", width_m, figures.width_m, guess_m)
    speed_m_s = _speed(say, figures, edges)
    # A turn of lanes is a whole curve, and on a graph only the tightest bends are this slow.
    turn_m_s = max(round(speed_m_s / 2, 3), 0.001) if lanes else min(speed_m_s, _TURN_SPEED_M_S)
    say(f"Speed in the tightest bends {turn_m_s:g} m/s: a guess; set vehicle.turn_speed_m_s")
    clearance_m = round(min(max(_CLEARANCE_SHARE * width_m, plan.least_clearance_m), 100), 3)
    vehicle = VehicleSpec(length_m, width_m, clearance_m, speed_m_s, turn_m_s)
    if not lanes:
        reverse_m_s = speed_limit(figures.reverse_speed_m_s or 0)
        if reverse_m_s is not None:
            say(f"Speed in reverse {reverse_m_s:g} m/s: from the file")
        elif figures.reverse_speed_m_s is None:
            say("As fast in reverse as forwards: a guess; set vehicle.reverse_speed_m_s")
        # A type with no such key would take that of the first type.
        reverse_m_s = reverse_m_s or (speed_m_s if kind else None)
        vehicle = replace(vehicle, spin_deg_s=_spin(say, edges), reverse_speed_m_s=reverse_m_s)
    elif figures.reverse_speed_m_s is not None:
        say("Ignored the speed in reverse, which lanes do not have")
    say(
        f"Chose {vehicle.clearance_m:g} m of clearance; "
        f"acceleration, braking and {vehicle.handling_s:g} s at each station are the defaults"
    )
    return vehicle


def _speed(say: _Say, figures: Figures, edges: list[EdgeSpec]) -> float:
    """A limit on some paths says nothing of the speed on the others."""
    speed_m_s = figures.speed_m_s or max(edge.speed_m_s or _SPEED_M_S for edge in edges)
    stated = figures.speed_m_s or any(edge.speed_m_s == speed_m_s for edge in edges)
    speed_m_s = min(max(speed_m_s, 0.001), 1000.0)
    source = "from the file" if stated else "a guess, since the file gives none"
    say(f"Vehicle speed {speed_m_s:g} m/s: {source}")
    return speed_m_s


def _spin(say: _Say, edges: list[EdgeSpec]) -> float:
    """A vehicle has one rate for the whole site, so it is the lowest that any edge allows."""
    limits = (edge.vda.get("maxRotationSpeed", 0) for edge in edges)
    stated = {round(math.degrees(rad_s), 1) for rad_s in limits if rad_s > 0}
    spin_deg_s = min(max(min(stated, default=_SPIN_DEG_S), _SPINS_DEG_S[0]), _SPINS_DEG_S[1])
    source = "the lowest of several in the file" if len(stated) > 1 else "from the file"
    if not stated:
        source = "a guess, since the file gives none; set vehicle.spin_deg_s"
    say(f"Turning on the spot at {spin_deg_s:g}°/s: {source}")
    return spin_deg_s


def zone_length_m(vehicle: VehicleSpec) -> float:
    """Long enough to hold a vehicle, and for it to keep its speed if it can go ahead."""
    braking_m = vehicle.speed_m_s**2 / (2 * vehicle.brake_m_s2)
    return min(math.ceil(max(_ZONE_SPANS * vehicle.span_m, braking_m) * 10) / 10, 10_000.0)


def _size(say: _Say, what: str, given: float | None, stated: float | None, guess: float) -> float:
    flag = f"--vehicle-{what}"
    if given is not None:
        size_m, source = given, "as given"
    elif stated is not None:
        size_m, source = stated, "from the file"
    else:
        size_m, source = guess, f"a guess, since the file gives none; set it with {flag}"
    least_m, most_m = _SIZES_M
    if not least_m <= size_m <= most_m:
        raise InputError(
            f"a vehicle {what} of {size_m:g} m ({source}) is not between "
            f"{least_m:g} and {most_m:g} m; give it in metres with {flag}"
        )
    say(f"Vehicle {what} {size_m:.4g} m: {source}")
    return round(size_m, 3)
