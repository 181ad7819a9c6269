// One vehicle. Records say which zones it holds; its motion between them is worked out anew,
// by the rule that it drives by: as fast as it may, to rest at the end of what it holds.

import { clamp } from "./format.js";
import { radians } from "./graph.js";
import { Motion } from "./motion.js";
import { poseBetween } from "./path.js";

const CATCH_UP_S = 1;
const CORNER_LEAD_M = 0.05;
const KEPT_RECORDS = 12;

export class Vehicle {
  holds = [];
  next = null;
  order = null;
  wait = null;
  breakdown = null;
  condition = {};
  failure = null;
  battery = null;
  broken = false;
  trapped = false;
  roundTripMs = null;
  recent = [];
  /** Each is `{leg, start, end}`, on an odometer that every placing sets anew. */
  way = [];
  /** On a graph: which end leads, where it pointed when it was placed, and the zone it came from. */
  backwards = false;
  placedRad = 0;
  #source = "";
  #stretches = [];
  /** Where its pick or drop is. A zone that is granted during the dwell does not move that. */
  #dwellAt = null;
  #lag = { t: 0, metres: 0 };

  constructor(name, { vehicle: spec, graph }) {
    Object.assign(this, { name, spec, graph, motion: new Motion(spec.accel_m_s2, spec.brake_m_s2) });
  }

  remember(record) {
    if (this.recent.push(record) > KEPT_RECORDS) this.recent.shift();
  }

  claim(record, layout) {
    this.wait = null;
    this.roundTripMs = record.rtt_ms ?? 0;
    this.#hold(record, layout);
    this.#drive(record.t);
  }

  approach({ source, backwards }) {
    this.#source = source;
    this.backwards = backwards;
  }

  arrive(record, layout) {
    const { t } = record;
    if (this.way.shift()?.leg.zone === this.order?.zone) this.#dwellAt = null;
    const known = this.#hold(record, layout);
    const position = this.way[0].start + this.spec.span_m;
    const behind = position - this.motion.state(t).position;
    // Reports come late, so a picture that is ahead of one is left as it is.
    // On a graph one that is just ahead may have missed that the next move is round a corner.
    if (known && behind < (this.graph ? -CORNER_LEAD_M : 0.01)) return;
    this.#lag = { t, metres: known ? Math.min(behind, this.spec.span_m) : 0 };
    this.#drive(t, { position, speed: (record.speed_mm_s ?? 0) / 1000 });
  }

  set(record, layout) {
    this.broken = Boolean(record.broken);
    this.trapped = Boolean(record.trapped);
    if (this.broken || record.front_mm !== undefined) this.#dwellAt = null;
    if (this.broken || !record.holds.length) this.wait = null;
    const placed = record.front_mm !== undefined;
    if (placed) [this.way, this.#source] = [[], ""];
    this.backwards = Boolean(record.backwards);
    this.placedRad = radians(record.heading_deg ?? 0);
    this.#hold(record, layout);
    if (placed) this.motion.rest(record.t, record.front_mm / 1000);
    this.#drive(record.t);
  }

  takeOrder(record) {
    const retried = this.failure?.t === record.t && this.failure.then === "retry";
    if (!retried) this.#dwellAt = null;
    if (this.graph) this.wait = null; // A new plan takes the claim back.
    this.order = record;
    this.#drive(record.t);
  }

  takeCondition(record) {
    this.condition = record;
    this.#drive(record.t);
  }

  /** Whether an obstacle or a person keeps it from driving. */
  get hindered() {
    return Boolean(this.condition.blocked || this.condition.manual);
  }

  /** Whether the stop of its order is in the last zone that it holds. */
  get atGoal() {
    const { order, holds } = this;
    if (this.#dwellAt !== null) return true;
    const byItsTurn = !order?.after || holds.length < 2 || holds.at(-2) === order.after;
    return holds.length > 0 && order?.zone === holds.at(-1) && byItsTurn;
  }

  /** Its middle and heading, and how much of it is outside a depot; null if none is. */
  pose(t) {
    const { way, spec } = this;
    const outside = way.find(({ leg }) => leg.path);
    if (!outside) return null;
    const lag = this.#lag.metres * clamp(1 - (t - this.#lag.t) / CATCH_UP_S, 0, 1);
    const position = this.motion.state(t).position - lag;
    if (this.graph) return this.graph.pose(this, position);
    const front = position - spec.clearance_m;
    const pose = poseBetween(this.#point(front - spec.length_m), this.#point(front));
    const depot = way.find(({ leg }) => !leg.path);
    const metres =
      depot === way[0] ? position - outside.start : depot?.start + spec.span_m - position;
    pose.showing = depot && !this.broken ? clamp(metres / spec.span_m, 0, 1) : 1;
    return pose;
  }

  #point(at) {
    let found = null;
    for (const step of this.way) {
      if (step.leg.path) found = step;
      if (found && (at <= step.end || !step.leg.path)) break;
    }
    const { leg, start } = found;
    const inTurn = at < start && leg.turn;
    return inTurn ? leg.turn.point(at - start + leg.turnLength) : leg.path.point(at - start);
  }

  /** Bring the way into line with a record. Says whether its place on it is known. */
  #hold({ t, holds, next }, layout) {
    Object.assign(this, { holds, next });
    const { way } = this;
    while (way.length && way[0].leg.zone !== holds[0]) way.shift();
    const differs = way.findIndex(({ leg }, index) => leg.zone !== holds[index]);
    if (differs >= 0) way.length = differs;
    const known = way.length > 0;
    for (let index = way.length; index < holds.length; index += 1) {
      const leg = layout.leg(holds[index - 1] ?? this.#source, holds[index]);
      const start = index ? way[index - 1].end + leg.turnLength : 0;
      way.push({ leg, start, end: start + leg.length });
    }
    if (!known) {
      this.#dwellAt = null;
      this.motion.rest(t, way[0]?.end ?? 0);
      this.#lag = { t, metres: 0 };
    }
    this.#stretches = [];
    for (const [index, { leg, start, end }] of way.entries()) {
      const following = way[index + 1]?.leg ?? (this.graph && next && layout.leg(leg.zone, next));
      const corners = following && this.graph?.corners(leg, following, this.backwards);
      const limit = corners ? Math.min(leg.limit, this.spec.turn_speed_m_s) : leg.limit;
      if (leg.turn) this.#stretches.push({ end: start, limit: leg.turnLimit });
      this.#stretches.push({ end, limit });
    }
    return known;
  }

  #drive(t, state = this.motion.state(t)) {
    if (!this.way.length) return;
    const { end } = this.way.at(-1);
    const position = Math.min(state.position, end);
    const stop = this.#dwellAt ?? (this.atGoal ? end - (this.order.short_mm ?? 0) / 1000 : end);
    const handles = ["pick", "drop"].includes(this.order?.action) && !this.broken;
    if (handles && this.atGoal) this.#dwellAt = stop;
    const stands = this.broken || this.hindered;
    const { speed } = state;
    this.motion.plan(t, { position, speed }, this.#stretches, stands ? position : stop);
  }
}
