// One vehicle. Records say which zones it holds; its motion between them is worked out anew,
// by the rule that it drives by: as fast as it may, to rest at the end of what it holds.

import { clamp } from "./format.js";
import { Motion, Spin } from "./motion.js";
import { poseBetween } from "./path.js";

const CATCH_UP_S = 1;
const SPIN_REACH_M = 0.003; // Marks and shapes are both rounded to millimetres.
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
  roundTrip = null;
  recent = [];
  /** Each is `{leg, start, end, stretches, spins}`, on an odometer that every placing sets anew. */
  way = [];
  /** Which end leads, where it pointed when it was placed, and the zone it came from. */
  backwards = false;
  placedRad = 0;
  #source = "";
  #spins = [];
  /** By turn, the limits and spins that were granted with it, until it is in `way`. */
  #marks = new Map();
  /** Where its pick or drop is. A zone that is granted during the dwell does not move that. */
  #dwellAt = null;
  #lag = { t: 0, metres: 0 };

  constructor(name, ground) {
    const { type, spec } = ground.typeOf(name);
    Object.assign(this, { name, ground, type, spec, rig: ground.rig });
    this.motion = new Motion(spec.accel_m_s2, spec.brake_m_s2);
  }

  remember(record) {
    if (this.recent.push(record) > KEPT_RECORDS) this.recent.shift();
  }

  claim(record, layout) {
    this.wait = null;
    this.roundTrip = { t: record.t, ms: record.rtt_ms ?? 0 };
    if (record.marks) this.#marks.set(record.holds.slice(-2).join("\n"), record.marks);
    this.#hold(record, layout);
    this.#drive(record.t);
  }

  approach({ source, backwards, marks }) {
    this.#marks = new Map(marks.map(([from, to, each]) => [`${from}\n${to}`, each]));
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
    if (known && behind < 0.01) return;
    this.#lag = { t, metres: known ? Math.min(behind, this.rig.span_m) : 0 };
    this.#drive(t, { position, speed: (record.speed_mm_s ?? 0) / 1000 });
  }

  set(record, layout) {
    this.broken = Boolean(record.broken);
    this.trapped = Boolean(record.trapped);
    if (this.broken || record.front_mm !== undefined) this.#dwellAt = null;
    if (this.broken || !record.holds.length) this.wait = null;
    const placed = record.front_mm !== undefined;
    if (placed) {
      for (const { leg, marks } of this.way.slice(1))
        this.#marks.set(`${leg.before}\n${leg.zone}`, marks);
      [this.way, this.#source] = [[], ""];
    }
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

  /** Whether it holds anything but depots. */
  get onTheFloor() {
    return this.way.some(({ leg }) => leg.path);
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
    const pose = this.#poseAt(position);
    const spins = this.#spinsAt(t, position);
    if (spins.length) {
      const turned = spins.reduce((sum, spin) => sum + spin.degrees * spin.share(t), 0);
      pose.heading = this.#poseAt(spins[0].place - SPIN_REACH_M).heading + radians(turned);
    }
    const depot = way.find(({ leg }) => !leg.path);
    const metres =
      depot === way[0] ? position - outside.start : depot?.start + rig.span_m - position;
    pose.showing = depot && !this.broken ? clamp(metres / rig.span_m, 0, 1) : 1;
    return pose;
  }

  /** Whether it is turning on the spot. */
  spinning(t) {
    const spins = this.#spinsAt(t, this.motion.state(t).position);
    return spins.some((spin) => spin.start <= t && spin.share(t) < 1);
  }

  /** The spins that it has begun, and has not yet driven away from. */
  #spinsAt(t, position) {
    const here = ({ place }) => place - 1e-4 <= position && position <= place + SPIN_REACH_M;
    return this.#spins.filter((spin) => here(spin) && (spin.start <= t || spin.doneS));
  }

  #poseAt(position) {
    const tail = this.#spot(position - this.rig.tail_m);
    // Where zones are points, the body lies along one leg, even as it passes a corner.
    const nose = this.#spot(position - this.rig.nose_m, tail.leg.path.length ? null : tail.step);
    const { x, y, heading } = poseBetween(tail.point, nose.point);
    return { x: x + tail.shift, y, heading: this.#heading(tail.leg, heading) };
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
    const gateDeg = reserve?.deg_by_type[this.type] ?? reserve?.deg;
    const flip = Math.PI * this.backwards;
    if (!line.length) return before === reserve?.name ? radians(gateDeg) + flip : this.placedRad;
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
      way.push(this.#step(leg, start));
    }
    if (!known) {
      this.#dwellAt = null;
      this.motion.rest(t, way[0]?.end ?? 0);
      this.#lag = { t, metres: 0 };
    }
    this.#spins = way.flatMap((step) => step.spins);
    return known;
  }

  /** A leg whose zone begins at `start`. It is driven by its marks, if it came with any. */
  #step(leg, start) {
    const [key, from, end] = [
      `${leg.before}\n${leg.zone}`,
      start - leg.turnLength,
      start + leg.length,
    ];
    const marks = this.#marks.get(key) ?? [];
    this.#marks.delete(key);
    const stretches = marks.map(([, speed], index) => ({
      end: Math.min(from + (marks[index + 1]?.[0] ?? Infinity) / 1000, end),
      limit: speed / 1000,
    }));
    const top = this.spec.speed_m_s;
    if (!marks.length && leg.turn)
      stretches.push({ end: start, limit: Math.min(leg.turnLimit, top) });
    if (!marks.length) stretches.push({ end, limit: Math.min(leg.limit, top) });
    const spinOf = ([at, , degrees, ms]) =>
      ms ? [new Spin(from + at / 1000, degrees, ms / 1000)] : [];
    return { leg, start, end, marks, stretches, spins: marks.flatMap(spinOf) };
  }

  #drive(t, state = this.motion.state(t)) {
    if (!this.way.length) return;
    const { end } = this.way.at(-1);
    const position = Math.min(state.position, end);
    const stop = this.#dwellAt ?? (this.atGoal ? end - (this.order.short_mm ?? 0) / 1000 : end);
    const handles = ["pick", "drop"].includes(this.order?.action) && !this.broken;
    if (handles && this.atGoal) this.#dwellAt = stop;
    const stands = this.broken || this.hindered;
    const [{ speed }, stretches] = [state, this.way.flatMap((step) => step.stretches)];
    this.motion.plan(t, { position, speed }, stretches, stands ? position : stop, this.#spins);
  }
}
