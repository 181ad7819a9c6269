"""The imported vehicle's figures, from the flags, the file or a guess, and its zone length."""

import math
import statistics

from msgspec.structs import replace

from zonefleet._importing.floor_plan import FloorPlan, speed_limit
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import VehicleSpec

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


def choose_vehicle(
    plan: FloorPlan, length_m: float | None, width_m: float | None, lanes: bool
) -> VehicleSpec:
    """One size and speed for the whole fleet."""
    usual_m = statistics.median(arc.line.length for arc in plan.arcs.values())
    guess_m = min(_LENGTH_M, max(_SHORTEST_GUESS_M, math.floor(usual_m * 5) / 10))
    length_m = _size(plan, "length", length_m, plan.length_m, guess_m)
    width_m = _size(plan, "width", width_m, plan.width_m, max(_WIDTH_SHARE * length_m, _SIZES_M[0]))
    limits_m_s = [arc.speed_m_s for arc in plan.arcs.values() if arc.speed_m_s < math.inf]
    stated_m_s = plan.speed_m_s or max(limits_m_s, default=None)
    speed_m_s = min(max(stated_m_s or _SPEED_M_S, 0.001), 1000.0)
    source = "from the file" if stated_m_s else "a guess, since the file gives none"
    plan.say(f"Vehicle speed {speed_m_s:g} m/s: {source}")
    # A turn of lanes is a whole curve, and on a graph only the tightest bends are this slow.
    turn_m_s = max(round(speed_m_s / 2, 3), 0.001) if lanes else min(speed_m_s, _TURN_SPEED_M_S)
    plan.say(f"Speed in the tightest bends {turn_m_s:g} m/s: a guess; set vehicle.turn_speed_m_s")
    clearance_m = round(_CLEARANCE_SHARE * width_m, 3)
    vehicle = VehicleSpec(length_m, width_m, clearance_m, speed_m_s, turn_m_s)
    if not lanes:
        vehicle = replace(vehicle, spin_deg_s=_spin(plan), reverse_speed_m_s=_reverse(plan))
    elif plan.reverse_speed_m_s is not None:
        plan.say("Ignored the speed in reverse, which lanes do not have")
    plan.say(
        f"Chose {vehicle.clearance_m:g} m of clearance; "
        f"acceleration, braking and {vehicle.handling_s:g} s at each station are the defaults"
    )
    return vehicle


def _spin(plan: FloorPlan) -> float:
    """A vehicle has one rate for the whole site, so it is the lowest that any edge allows."""
    limits = (arc.edge.vda.get("maxRotationSpeed", 0) for arc in plan.arcs.values())
    stated = {round(math.degrees(rad_s), 1) for rad_s in limits if rad_s > 0}
    spin_deg_s = min(max(min(stated, default=_SPIN_DEG_S), _SPINS_DEG_S[0]), _SPINS_DEG_S[1])
    source = "the lowest of several in the file" if len(stated) > 1 else "from the file"
    if not stated:
        source = "a guess, since the file gives none; set vehicle.spin_deg_s"
    plan.say(f"Turning on the spot at {spin_deg_s:g}°/s: {source}")
    return spin_deg_s


def _reverse(plan: FloorPlan) -> float | None:
    if (speed_m_s := speed_limit(plan.reverse_speed_m_s or 0)) is None:
        plan.say("As fast in reverse as forwards: a guess; set vehicle.reverse_speed_m_s")
    else:
        plan.say(f"Speed in reverse {speed_m_s:g} m/s: from the file")
    return speed_m_s


def zone_length_m(vehicle: VehicleSpec) -> float:
    """Long enough to hold a vehicle, and for it to keep its speed if it can go ahead."""
    braking_m = vehicle.speed_m_s**2 / (2 * vehicle.brake_m_s2)
    return min(math.ceil(max(_ZONE_SPANS * vehicle.span_m, braking_m) * 10) / 10, 10_000.0)


def _size(
    plan: FloorPlan, what: str, given: float | None, stated: float | None, guess: float
) -> float:
    flag = f"--vehicle-{what}"
    if given is not None:
        size_m, source = given, "as given"
    elif stated is not None:
        size_m, source = stated, "the largest in the file"
    else:
        size_m, source = guess, f"a guess, since the file gives none; set it with {flag}"
    least_m, most_m = _SIZES_M
    if not least_m <= size_m <= most_m:
        raise InputError(
            f"a vehicle {what} of {size_m:g} m ({source}) is not between "
            f"{least_m:g} and {most_m:g} m; give it in metres with {flag}"
        )
    plan.say(f"Vehicle {what} {size_m:.4g} m: {source}")
    return round(size_m, 3)
