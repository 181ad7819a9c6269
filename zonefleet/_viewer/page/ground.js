// The site: what never changes (Ground), and the guide-path in force (Layout).

import { Graph, SPAN_M } from "./graph.js";
import { Path, turnsOff } from "./path.js";

const mapOf = (object, make = (value) => value) =>
  new Map(Object.entries(object ?? {}).map(([name, value]) => [name, make(value, name)]));
const turnKey = (from, to) => `${from}\n${to}`;
const turnsOf = (shapes) =>
  new Map(shapes.turns.map(([a, b, line]) => [turnKey(a, b), new Path(line)]));

export class Ground {
  constructor({ begin, lanes, shapes, neighbours, graph, box, depot_boxes, station_boxes }) {
    Object.assign(this, { begin, box });
    const vehicle = { clearance_m: 0, turn_speed_m_s: Infinity, ...begin.vehicle };
    const span_m = graph ? SPAN_M : vehicle.length_m + 2 * vehicle.clearance_m;
    this.vehicle = { ...vehicle, span_m };
    this.graph = graph ? new Graph(graph, Object.keys(begin.depots)[0]) : null;
    this.zones = mapOf(shapes.zones, (points) => new Path(points));
    this.turns = turnsOf(shapes);
    this.neighbours = mapOf(neighbours);
    this.limits = mapOf(begin.speed_limits_m_s);
    this.lanes = Object.values(lanes).map(({ zones }) => {
      const paths = zones.map((zone) => this.zones.get(zone));
      return { zones, paths, line: new Path(paths.flatMap((path) => path.points)) };
    });
    /** What can be closed, as names with lines. A path may have a line for each direction. */
    this.places = this.graph
      ? this.graph.roads.map(({ path, line }) => [path, line])
      : Object.keys(lanes).map((name, index) => [name, this.lanes[index].line]);
    const [squares, frames] = [mapOf(depot_boxes), mapOf(station_boxes)];
    this.depots = mapOf(begin.depots, (point, name) => ({ name, point, box: squares.get(name) }));
    this.stations = mapOf(begin.stations, (it, name) => ({ ...it, name, boxes: frames.get(name) }));
    this.machines = [...this.stations.values()].filter(({ kind }) => kind !== "station");
    this.buffers = new Map(this.machines.flatMap((machine) => this.#buffersOf(machine)));
    this.asDrawn = new Layout(this);
  }

  #buffersOf({ zones }) {
    return zones.map((zone) => {
      const path = this.zones.get(zone);
      return [zone, path.pose(path.length - this.vehicle.span_m / 2, this.vehicle.length_m)];
    });
  }
}

export class Layout {
  #legs = new Map();

  /** `change` is a record that says how the layout differs from the drawing. */
  constructor(ground, change = { reversed: [], closed: [], splits: [], shapes: { turns: [] } }) {
    this.ground = ground;
    this.reversed = change.reversed;
    this.closed = change.closed;
    this.splits = change.splits;
    this.newZones = mapOf(change.shapes.zones, (points) => new Path(points));
    this.newTurns = turnsOf(change.shapes);
    this.newNeighbours = mapOf(change.neighbours);
    for (const zone of this.closed) this.newNeighbours.set(zone, []);
  }

  zone(name) {
    return this.newZones.get(name) ?? this.ground.zones.get(name);
  }

  turn(from, to) {
    return this.newTurns.get(turnKey(from, to)) ?? this.ground.turns.get(turnKey(from, to));
  }

  neighbours(zone) {
    return this.newNeighbours.get(zone) ?? this.ground.neighbours.get(zone) ?? [];
  }

  /** What a vehicle drives from the end of `before` to the end of `zone`. A depot has no path. */
  leg(before, zone) {
    const key = turnKey(before, zone);
    if (!this.#legs.has(key)) this.#legs.set(key, this.#measure(before, zone));
    return this.#legs.get(key);
  }

  #measure(before, zone) {
    const { vehicle, limits, graph } = this.ground;
    if (graph) return graph.leg(this, before, zone);
    const path = this.zone(zone);
    const top = Math.min(vehicle.speed_m_s, limits.get(zone.replace(/~$/, "")) ?? Infinity);
    const slow = Math.min(top, vehicle.turn_speed_m_s);
    if (!path) return { zone, length: 2 * vehicle.span_m, limit: slow, turnLength: 0 };
    const headings = path.headings();
    const leg = { zone, path, length: path.length, limit: turnsOff(headings) ? slow : top };
    const turn = this.turn(before, zone);
    if (!turn?.length) return { ...leg, turnLength: 0 };
    const bends = turnsOff([this.zone(before).headings().at(-1), ...turn.headings(), headings[0]]);
    return { ...leg, turn, turnLength: turn.length, turnLimit: bends ? slow : top };
  }
}
