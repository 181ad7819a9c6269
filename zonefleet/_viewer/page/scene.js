// The state of a run at one moment, built from its records: the same for live and replay.

import { Layout } from "./ground.js";
import { Vehicle } from "./vehicle.js";

const UNLISTED = new Set(["meter", "battery", "approach", "round trips"]);

export class Scene {
  t = 0;
  applied = 0;
  vehicles = new Map();
  /** The last record of each crane, stacker, door and lift. */
  machines = new Map();
  /** The last `moved` record of each job, and the jobs at each place. */
  #moves = new Map();
  #loads = new Map();
  /** The last `operation` record of each place that is closed. */
  closures = new Map();
  withdrawn = new Set();
  /** By station that no way leads to: the jobs that need it, and what is in the way. */
  cutOff = new Map();
  #wrecks = {};
  /** The vehicles of another run that this one waits for. */
  awaited = new Set();
  suspended = false;
  outcome = null;

  constructor(ground, keyframe, jobsDone = 0, jobsCancelled = 0) {
    Object.assign(this, { ground, layout: ground.asDrawn, jobsTotal: ground.begin.jobs_total });
    for (const record of keyframe) this.apply(record);
    Object.assign(this, { jobsDone, jobsCancelled });
  }

  /** The names of the wrecks that stand in the way. */
  get wrecks() {
    const blocks = ({ broken, trapped, onTheFloor }) => broken && !trapped && onTheFloor;
    if (this.#wrecks.applied !== this.applied) {
      const names = [...this.vehicles.values()].filter(blocks).map(({ name }) => name);
      this.#wrecks = { applied: this.applied, names };
    }
    return this.#wrecks.names;
  }

  /** The job of a vehicle's last order, unless that has been taken from it since. */
  jobOf({ name, order, broken, holds }) {
    const hasLoad = this.loads("vehicle", name).includes(order?.job);
    return hasLoad || (holds.length && !broken) ? order?.job : undefined;
  }

  /** The jobs on a vehicle or a machine, or in a buffer or a depot. */
  loads(to, place) {
    return this.#loads.get(`${to}/${place}`) ?? [];
  }

  /** Apply the records from index `next` up to the time `t`. Returns the index to go on from. */
  advance(t, records, next) {
    while (next < records.length && records[next].t <= t) this.apply(records[next++]);
    this.t = t;
    return next;
  }

  apply(record) {
    this.applied += 1;
    if (record.kind === "stranger") {
      this.awaited[record.step === "heard" ? "add" : "delete"](record.vehicle);
      if (record.step !== "joined") return; // It has no place in this run.
    }
    const vehicle = record.vehicle === undefined ? null : this.#vehicle(record.vehicle);
    if (!UNLISTED.has(record.kind)) vehicle?.remember(record);
    switch (record.kind) {
      case "LEA":
      case "GOA":
        if (record.holds.length) vehicle.claim(record, this.layout);
        break;
      case "ARR":
        if (record.holds.length) vehicle.arrive(record, this.layout);
        break;
      case "approach":
        vehicle.approach(record);
        break;
      case "SET":
        vehicle.set(record, this.layout);
        break;
      case "order":
        vehicle.takeOrder(record);
        break;
      case "wait":
        vehicle.wait = record;
        break;
      case "breakdown":
        vehicle.breakdown = record;
        break;
      case "condition":
        vehicle.takeCondition(record);
        break;
      case "failed":
        vehicle.failure = record;
        break;
      case "round trips":
        vehicle.roundTrip = { t: record.t, ms: record.ms.at(-1) ?? 0 };
        break;
      case "battery":
        vehicle.battery = record;
        break;
      case "moved":
        this.#move(record.job, `${record.to}/${record.place}`);
        break;
      case "delivered":
        this.#move(record.job, null);
        this.jobsDone += 1;
        break;
      case "added":
        this.jobsTotal = record.total;
        break;
      case "cut off":
        this.cutOff = new Map((record.stations ?? []).map((each) => [each.station, each]));
        break;
      case "cancelled":
        this.#move(record.job, null);
        if (!record.why) this.jobsCancelled += 1;
        break;
      case "operation":
        this.#operate(record);
        break;
      case "machine":
        this.machines.set(record.machine, record);
        break;
      case "equipment": {
        const { name, down, silent, open, moving } = record;
        const state = down || silent ? "down" : open || moving ? "working" : "idle";
        this.machines.set(name, { ...record, machine: name, state });
        break;
      }
      case "change":
        this.layout = new Layout(this.ground, record);
        break;
      case "emergency":
        if (record.step === "suspend") this.suspended = true;
        if (record.step === "resume") this.suspended = false;
        break;
      case "end":
        this.outcome = record.outcome;
        break;
    }
  }

  #operate(record) {
    const { step, target } = record;
    if (step === "close" || step === "closed") this.closures.set(target, record);
    if (step === "reopen") this.closures.delete(target);
    if (step === "withdraw") this.withdrawn.add(target);
    if (step === "return") this.withdrawn.delete(target);
  }

  #vehicle(name) {
    if (!this.vehicles.has(name)) this.vehicles.set(name, new Vehicle(name, this.ground));
    return this.vehicles.get(name);
  }

  #move(job, place) {
    const from = this.#moves.get(job);
    if (from)
      this.#loads.set(
        from,
        this.#loads.get(from).filter((other) => other !== job),
      );
    this.#moves.delete(job);
    if (place === null) return;
    this.#moves.set(job, place);
    this.#loads.set(place, [...(this.#loads.get(place) ?? []), job]);
  }
}
