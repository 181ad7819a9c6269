// The site: what never changes (Ground), and the guide-path in force (Layout).
// The server sends every shape and limit, in one form for all kinds of site: see ground.py.

import { Path } from "./path.js";

const mapOf = (object, make = (value) => value) =>
  new Map(Object.entries(object ?? {}).map(([name, value]) => [name, make(value, name)]));
const turnKey = (from, to) => `${from}\n${to}`;
const byTurn = (rows, make = (value) => value) =>
  new Map(rows.map(([from, to, value]) => [turnKey(from, to), make(value)]));
const pathOf = (points) => new Path(points);

/** Zones and turns, with how each is driven: all of the site's, or those that have changed. */
class Tracks {
  constructor({ shapes, limits, neighbours }) {
    this.zones = mapOf(shapes.zones, pathOf);
    this.turns = byTurn(shapes.turns, pathOf);
    this.slowZones = mapOf(limits.zones);
    this.turnRules = byTurn(limits.turns);
    this.neighbours = mapOf(neighbours);
  }
}

export class Ground extends Tracks {
  #names;
  #aliases;
  #roadOf = new Map();

  constructor(sent) {
    super(sent);
    const { begin, box, rig, look, planned, nodes, levels, labels, reserve, legend } = sent;
    Object.assign(this, { begin, box, rig, look, planned, nodes, levels, labels, reserve, legend });
    Object.assign(this, { vehicle: begin.vehicle, reasons: sent.reasons, ends: mapOf(sent.ends) });
    this.#aliases = mapOf(sent.aliases);
    this.walls = sent.walls.map(pathOf);
    /** Each gets its `image` when that has come. */
    this.floorPlans = sent.floor_plans.map((box) => ({ box, image: null }));
    this.#names = mapOf(sent.names);
    this.roads = sent.roads.map((road) => this.#road(road));
    this.blocks = sent.blocks.flatMap(({ lines }) => lines.map(pathOf));
    this.depots = mapOf(sent.depots, (box, name) => ({ name, box, point: begin.depots[name] }));
    const frames = mapOf(sent.stations);
    this.stations = mapOf(begin.stations, (it, name) => ({ ...it, name, boxes: frames.get(name) }));
    this.machines = [...this.stations.values()].filter(({ kind }) => kind !== "station");
    this.equipment = sent.equipment;
    /** All that can be selected, and broken, but vehicles. */
    this.agents = [...this.machines, ...this.equipment];
    this.buffers = mapOf(sent.buffers);
    this.asDrawn = new Layout(this);
    this.places = this.#places(sent.points);
  }

  /** A vehicle's type, if the fleet has several, and its figures. */
  typeOf(name) {
    const types = mapOf(this.begin.types);
    const named = [mapOf(this.begin.fleet).get(name), name.replace(/-\d+$/, ""), ...types.keys()];
    const type = types.size > 1 ? named.find((each) => types.has(each)) : undefined;
    return { type, spec: types.get(type) ?? [...types.values()][0] ?? this.vehicle };
  }

  /** The name of a lane or path as the records have it, given any of its names. */
  roadNamed(name) {
    return this.#aliases.get(name);
  }

  findPlace(name) {
    return this.places.get(name) ?? this.places.get(this.roadNamed(name));
  }

  /** All that the user has named, but machines. Where names clash, the first kind has it. */
  #places(points) {
    const middle = ({ west, south, east, north }) => [(west + east) / 2, (south + north) / 2];
    const stations = [...this.stations.values()].filter(({ kind }) => kind === "station");
    const places = [
      ...stations.map(({ name, boxes }) => [name, "station", boxes.map(middle)]),
      ...[...this.depots.values()].map(({ name, point }) => [name, "depot", [point]]),
      ...this.nodes.map(({ name, use, point }) => [
        name,
        use && use !== "haven" ? use : "node",
        [point],
      ]),
      ...this.roads.map(({ name, line }) => [
        name,
        this.look.road_word,
        [line.point(line.length / 2)],
      ]),
      ...this.labels
        .filter(({ kind }) => kind === "block")
        .map(({ text, point }) => [text, "block", [point]]),
      ...[...mapOf(points)]
        .filter(([name]) => !this.zones.has(name) && !this.stations.has(name))
        .map(([name, point]) => [name, "crossing", [point]]),
    ];
    const found = new Map();
    for (const [name, kind, spots] of places)
      if (name && !found.has(name)) found.set(name, { name, kind, spots });
    return found;
  }

  /** A zone in the user's words. Its own name may be cut short, or made up. */
  nameOf(zone) {
    return this.#names.get(zone) ?? zone;
  }

  /** The lane or path that a vehicle takes from `before` to `zone`, by the name that closes it. */
  placeOf(before, zone) {
    return this.#roadOf.get(turnKey(before, zone)) ?? this.#roadOf.get(zone);
  }

  #road(road) {
    const { name, zones, turns } = road;
    for (const key of [...zones, ...turns.map((turn) => turnKey(...turn))]) {
      this.#roadOf.set(key, name);
    }
    this.#aliases.set(name, name);
    const paths = zones.map((zone) => this.zones.get(zone));
    const line = pathOf(road.line ?? paths.flatMap(({ points }) => points));
    return { ...road, line, paths: paths.length ? paths : [line] };
  }
}

const UNCHANGED = {
  reversed: [],
  closed: [],
  splits: [],
  shapes: { turns: [] },
  limits: { turns: [] },
};

export class Layout {
  #legs = new Map();

  /** `change` is a record that says how the layout differs from the drawing. */
  constructor(ground, change = UNCHANGED) {
    const { reversed, closed, splits } = change;
    Object.assign(this, { ground, reversed, closed, splits, changed: new Tracks(change) });
    for (const zone of closed) this.changed.neighbours.set(zone, []);
  }

  zone(name) {
    return this.#owner("zones", name).zones.get(name);
  }

  turn(from, to) {
    return this.#owner("turns", turnKey(from, to)).turns.get(turnKey(from, to));
  }

  neighbours(zone) {
    return this.#owner("neighbours", zone).neighbours.get(zone) ?? [];
  }

  /**
   * What a vehicle drives from the end of `before` to the end of `zone`: a turn, and then the zone.
   * `line` is the two together. A depot has neither `path` nor `line`.
   */
  leg(before, zone) {
    const key = turnKey(before, zone);
    if (!this.#legs.has(key)) this.#legs.set(key, this.#assemble(before, zone, key));
    return this.#legs.get(key);
  }

  #owner(table, key) {
    return this.changed[table].has(key) ? this.changed : this.ground;
  }

  #assemble(before, zone, key) {
    const { rig, vehicle } = this.ground;
    const [path, drawn] = [this.zone(zone), this.turn(before, zone)];
    const turn = path && drawn?.length ? drawn : undefined;
    const rules = this.#owner("turns", key).turnRules.get(key) ?? {};
    const slow = this.#owner("zones", zone).slowZones.get(zone);
    return {
      ...rules,
      before,
      zone,
      path,
      turn,
      line: turn && path.length ? pathOf([...turn.points, ...path.points]) : (turn ?? path),
      length: path ? Math.max(path.length, rig.least_zone_m) : rig.depot_m,
      limit: rules.zone_m_s ?? slow ?? vehicle.speed_m_s,
      turnLength: turn ? Math.max(turn.length - rig.least_zone_m, 0.001) : 0,
      turnLimit: rules.turn_m_s ?? vehicle.speed_m_s,
    };
  }
}
