"""Ordinary bugs, each as a change to the C vehicle's source.

Each names a case of `conform --lockstep` that it fails, and the rule that it breaks.
"""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from helpers.firmware_kit import FIRMWARE

LINK, VEHICLE, WIRE = "core/zf_link.c", "core/zf_vehicle.c", "core/zf_wire.c"
MOTION, DRIVE, SIM = "core/zf_motion.c", "sim/sim_drive.c", "sim/sim_vehicle.c"
PORT = "frames/sim_port.c"


class Bug(NamedTuple):
    case: str
    rule: str
    edits: list[tuple[str, str, str]]
    """The file, a piece of its text, and what replaces that."""


BUGS = {}


def plant(name, case, rule, *edits):
    BUGS[name] = Bug(case, rule, list(zip(edits[::3], edits[1::3], edits[2::3], strict=True)))


_OVERDUE = "now_ms - link->since_ms >= link->wait_ms"
_SPEED = "report->speed_mm_s = vehicle->speed_mm_s;"
_FRONT = "report->front_mm = vehicle->front_mm;\n        report->speed"
_TRAVEL = "sensors->odometer_mm - vehicle->odometer_mm"
_SPAN = "zf_add(next_mm, vehicle->placement.span_mm)"

# fmt: off
# Ranges and clocks.
plant("a 16-bit report seq", "many-reports", "range",
      LINK, "= ++link->seq", "= link->seq = (uint16_t)(link->seq + 1)")
plant("an 8-bit report seq", "many-reports", "range",
      LINK, "= ++link->seq", "= link->seq = (uint8_t)(link->seq + 1)")
plant("a 16-bit authority seq", "wide-numbers", "range",
      WIRE, "out->seq = zf_read_u32", "out->seq = (uint16_t)zf_read_u32")
plant("a signed compare of seq", "wide-numbers", "range",
      LINK, "authority->seq > link->ack", "(int32_t)authority->seq > (int32_t)link->ack")
plant("an 8-bit epoch", "wide-numbers", "range",
      WIRE, "out->epoch = zf_read_u32", "out->epoch = (uint8_t)zf_read_u32")
plant("a 16-bit at", "wide-numbers", "range",
      VEHICLE, "vehicle->at++;", "vehicle->at = (uint16_t)(vehicle->at + 1);")
plant("an 8-bit order number", "wide-numbers", "range",
      WIRE, "order->n = zf_read_u32", "order->n = (uint8_t)zf_read_u32")
plant("a 16-bit front_mm", "long-road", "range",
      VEHICLE, _FRONT, _FRONT.replace("= ", "= (uint16_t)"))
plant("a 16-bit zone length", "long-road", "range",
      WIRE, "leg->zone_mm = zf_read_u32", "leg->zone_mm = (uint16_t)zf_read_u32")
plant("a 16-bit dwell", "long-road", "range",
      WIRE, "order->dwell_ms = zf_read_u32", "order->dwell_ms = (uint16_t)zf_read_u32")
plant("a 512-byte buffer", "long-messages", "range",
      WIRE, "size > ZF_MOST_BYTES", "size > 512")
plant("zone names cut to 16 bytes", "long-messages", "range",
      WIRE, "zone->size = (uint8_t)text.size;", "zone->size = text.size < 16 ? text.size : 16;")
plant("a deadline that overflows", "clock-wraps", "clock",
      LINK, _OVERDUE, "now_ms >= link->since_ms + link->wait_ms")
plant("a timer that stops when the clock wraps", "clock-wraps", "clock",
      LINK, _OVERDUE, "(int64_t)now_ms - link->since_ms >= link->wait_ms")
plant("a signed clock", "clock-wraps", "clock",
      LINK, _OVERDUE, "(int64_t)(int32_t)now_ms - (int32_t)link->since_ms >= link->wait_ms")

plant("a name of at most 31 bytes", "long-name", "range",
      PORT, "    port->mode = frame->n != 0 ?", "    port->mode = frame->size < 32 && frame->n ?")

# What the body truly does.
plant("speed 20% too low", "plain-trip", "position",
      VEHICLE, _SPEED, "report->speed_mm_s = (vehicle->speed_mm_s * 4 + 4) / 5;")
plant("no speed at all", "plain-trip", "position", VEHICLE, _SPEED, "")
plant("it drives on after a pick", "stop-in-turn", "stop",
      VEHICLE, "    find_stop(vehicle);\n",
      "    find_stop(vehicle);\n    vehicle->has_stop &= has_work(vehicle);\n")
plant("a placement clears done", "plain-trip", "placement",
      VEHICLE, "    take_facing(vehicle, authority);\n",
      "    take_facing(vehicle, authority);\n    vehicle->done = 0;\n")
plant("it ignores the limit in turns, and reports that it keeps it", "plain-trip", "speed",
      MOTION, "turn_end_mm, legs[i].turn_mm_s", "turn_end_mm, legs[i].zone_mm_s",
      VEHICLE, _SPEED, _SPEED + """
        if (vehicle->leg_count > 1 && vehicle->legs[1].turn_mm != 0 &&
            vehicle->front_mm > vehicle->legs[0].zone_mm)
            report->speed_mm_s = zf_min(report->speed_mm_s, vehicle->legs[1].turn_mm_s);""")
plant("speed in cm/s", "plain-trip", "position",
      VEHICLE, _SPEED, "report->speed_mm_s = (vehicle->speed_mm_s + 9) / 10;")
plant("a wheel that is 2% too large", "plain-trip", "position",
      DRIVE, "odometer_mm = drive->driven_mm;\n    if",
      "odometer_mm = drive->driven_mm - drive->driven_mm / 50;\n    if")
plant("a false position under way", "plain-trip", "position",
      VEHICLE, _FRONT, _FRONT.replace("mm;", "mm + (vehicle->speed_mm_s ? 400 : 0);"))
plant("it brakes twice as hard as it may", "plain-trip", "inside",
      VEHICLE, "brake = vehicle->placement", "brake = 2 * vehicle->placement")
plant("it drives on while it reports blocked", "obstacle", "blocked",
      VEHICLE, "(vehicle->condition.blocked && !vehicle->handling)) {", "false) {")
plant("it drives on while it reports a breakdown", "breakdown", "breakdown",
      VEHICLE, "sensors->broken || vehicle->owes_breakdown ||", "sensors->broken ||")
plant("the dwell is timed from the order", "plain-trip", "done",
      DRIVE, "    if (demand->handle != drive->handling) {", """
        static uint32_t n;
        if (n != vehicle->order.n) { n = vehicle->order.n; drive->handling_ms = 0; }
        drive->handling = demand->handle;
        drive->handling_ms += drive->handling == 0 ? SIM_STEP_MS : 0;
        if (false) {""")
plant("it skips spins", "curves-and-spins", "spin",
      DRIVE, "(drive->spun_ms += SIM_STEP_MS) >= mark->spin_ms", "true")
plant("it ignores the limit in a curve", "curves-and-spins", "speed",
      MOTION, "limit_mm_s = marks[next].mm_s;", "")

# Timing.
plant("three times the heartbeat", "long-refusal", "heartbeat",
      LINK, "= authority->placement.heartbeat_ms", "= 3 * authority->placement.heartbeat_ms")
plant("no resends", "lost-reports", "resend",
      LINK, "wait_ms < link->heartbeat_ms ? wait_ms : link->heartbeat_ms",
      "wait_ms * 0 + link->heartbeat_ms")
plant("it does not answer confirm", "join", "answer",
      LINK, "link->tell || authority->confirm", "link->tell")
plant("it never reports", "join", "alive",
      VEHICLE, "if (!is_due) {", "if (is_due || !is_due) {")

# The conversation.
plant("it takes a stale authority", "stale-messages", "fresh",
      LINK, "authority->seq > link->ack", "authority->seq != link->ack")
plant("it takes an authority of an old epoch", "stale-messages", "fresh",
      LINK, "authority->epoch > link->epoch", "true")
plant("it keeps its seq across epochs", "coordinator-restart", "epoch",
      LINK, "return authority->epoch > link->epoch;",
      "return authority->epoch > link->epoch && (!link->placed || authority->seq > link->ack);")
plant("it obeys any boot", "foreign-messages", "own",
      LINK, "authority->boot != link->boot ||", "")
plant("it obeys any run", "foreign-messages", "own",
      LINK, "(link->run != 0 && authority->run != link->run)", "false")
plant("a constant boot", "vehicle-restart", "boot",
      SIM, "zf_vehicle_init(&sim->vehicle, boot);", "zf_vehicle_init(&sim->vehicle, boot * 0 + 1);")
plant("it takes any version", "malformed-messages", "robust",
      WIRE, "authority) != ZF_VERSION", "authority) == 0")
plant("it refuses longer legs", "later-fields", "extensible",
      WIRE, "elements < LEG_ELEMENTS", "elements != LEG_ELEMENTS")
plant("it keeps the token", "held-token", "token",
      VEHICLE, "report->token = vehicle->token;", "")

# Driving by the rules.
plant("it releases a zone by its front", "plain-trip", "release",
      VEHICLE, _SPAN, "zf_add(next_mm, 1000)")
plant("it releases a zone 3 m late", "plain-trip", "release",
      VEHICLE, _SPAN, "zf_add(next_mm, vehicle->placement.span_mm + 3000)")
plant("it ignores a halt", "halt", "halt",
      VEHICLE, "vehicle->halt = authority->halt;", "")
plant("it settles on the move", "halt", "halt",
      VEHICLE, "vehicle->halt &&\n        has_settled(vehicle)", "vehicle->halt")
plant("it ignores short_mm", "stop-in-turn", "done",
      VEHICLE, "vehicle->order.short_mm = order->short_mm;", "")
plant("it ignores after", "stop-in-turn", "stop",
      VEHICLE, "(after->size == 0 ||", "(true ||")
plant("it goes ahead when it may not", "no-go-ahead", "claim",
      VEHICLE, "figures->go_ahead ? most_legs : 2u", "most_legs")
plant("it keeps a wreck's third zone", "breakdown", "holds",
      VEHICLE, "authority->wreck && held > 0", "false && held > 0")
plant("it gives back only one leg of many", "close-nodes", "holds",
      VEHICLE, "keep_legs(vehicle, held);", "keep_legs(vehicle, vehicle->leg_count - 1);")
plant("it hides a short breakdown", "breakdown", "breakdown",
      VEHICLE, "vehicle->owes_breakdown = true;", "")
plant("it joins a new run with no place", "new-run", "join",
      VEHICLE, "report->start = vehicle->legs[0].zone;", "")
# fmt: on


def build(bug, objects, folder):
    """A vehicle with one bug. `objects` is the folder of the sound build's, which it reuses."""
    texts = {}
    for file, sound, faulty in bug.edits:
        text = texts.get(file) or (FIRMWARE / file).read_text()
        assert text.count(sound) == 1, f"{file} has {text.count(sound)} of {sound!r}"
        texts[file] = text.replace(sound, faulty)
    sources = [folder / Path(file).name for file in texts]
    for source, text in zip(sources, texts.values(), strict=True):
        source.write_text(text)
    changed = {objects / Path(file).with_suffix(".o") for file in texts}
    kept = sorted(set(objects.glob("*/*.o")) - changed)
    offer = re.search(r"^OFFER \?= (.*)", (FIRMWARE / "Makefile").read_text(), re.M)[1].split()
    flags = [*offer, "-w", *(f"-I{FIRMWARE / part}" for part in ("core", "sim", "frames"))]
    subprocess.run(["cc", *flags, *sources, *kept, "-lmosquitto", "-o", folder / "bug"], check=True)
    return str(folder / "bug")
