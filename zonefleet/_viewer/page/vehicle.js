// One vehicle. Records say which zones it holds; its motion between them is worked out anew,
// by the rule that it drives by: as fast as it may, to rest at the end of what it holds.

import { clamp } from "./format.js";
import { Motion } from "./motion.js";
import { poseBetween } from "./path.js";

const CATCH_UP_S = 1;
const CORNER_LEAD_M = 0.05;
const KEPT_RECORDS = 12;
const radians = (degrees) => (degrees * Math.PI) / 180;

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
  /** Which end leads, where it pointed when it was placed, and the zone it came from. */
  backwards = false;
  placedRad = 0;
  #source = "";
  #stretches = [];
  /** Where its pick or drop is. A zone that is granted during the dwell does not move that. */
  #dwellAt = null;
  #lag = { t: 0, metres: 0 };

  constructor(name, ground) {
    const { vehicle: spec, rig } = ground;
    Object.assign(this, { name, ground, spec, rig });
    this.motion = new Motion(spec.accel_m_s2, spec.brake_m_s2);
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
    const position = this.way[0].start + this.rig.span_m;
    const behind = position - this.motion.state(t).position;
    // Reports come late, so a picture that is ahead of one is left as it is.
    // One that is just ahead of a corner may have missed that it must slow for it.
    if (known && behind < (this.way[0].leg.corners ? -CORNER_LEAD_M : 0.01)) return;
    this.#lag = { t, metres: known ? Math.min(behind, this.rig.span_m) : 0 };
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
    if (this.ground.planned) this.wait = null; // A new plan takes the claim back.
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
    const { way, rig } = this;
    const outside = way.find(({ leg }) => leg.path);
    if (!outside) return null;
    const lag = this.#lag.metres * clamp(1 - (t - this.#lag.t) / CATCH_UP_S, 0, 1);
    const position = this.motion.state(t).position - lag;
    // Where zones are points, the body lies along one leg, even as it passes a corner.
    const tail = this.#spot(position - rig.tail_m);
    const nose = this.#spot(position - rig.nose_m, tail.leg.path.length ? null : tail.step);
    const pose = poseBetween(tail.point, nose.point);
    pose.x += tail.shift;
    pose.heading = this.#heading(tail.leg, pose.heading);
    const depot = way.find(({ leg }) => !leg.path);
    const metres =
      depot === way[0] ? position - outside.start : depot?.start + rig.span_m - position;
    pose.showing = depot && !this.broken ? clamp(metres / rig.span_m, 0, 1) : 1;
    return pose;
  }

  /** The leg at a place on the odometer, and the point. Halfway between levels it changes over. */
  #spot(at, on = null) {
    let found = on;
    for (const step of on ? [] : this.way) {
      if (step.leg.path) found = step;
      if (found && (at <= step.end + 1e-6 || !step.leg.path)) break;
    }
    const { leg, end } = found;
    const share = 1 - (end - at) / (leg.turnLength + leg.length);
    const shift = share > 0.5 ? (leg.climb_m ?? 0) : 0;
    return { step: found, leg, point: leg.line.point(share * leg.line.length), shift };
  }

  /** Where the body points on a leg, while it travels towards `course`. */
  #heading({ line, before, oriented }, course) {
    const { reserve } = this.ground;
    const flip = Math.PI * this.backwards;
    if (!line.length) return before === reserve?.name ? radians(reserve.deg) + flip : this.placedRad;
    if (!oriented) return course + flip;
    const [degrees, fixed] = oriented;
    return radians(degrees) + (fixed ? 0 : course);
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
      const following = way[index + 1]?.leg.zone ?? next;
      const corners = leg.corners?.[Number(this.backwards)].includes(following);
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
