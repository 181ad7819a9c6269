// A plant's graph. Its zones are points, and a vehicle's place on the odometer is its middle.

import { clamp } from "./format.js";
import { Path, bend, turnsOff } from "./path.js";

// As in zonefleet_core/site/graph/drawing.py.
const NODE_M = 0.11;
export const SPAN_M = 0.01;

const byTurn = (rows = []) => new Map(rows.map(([a, b, ...rest]) => [`${a}\n${b}`, rest]));
export const radians = (degrees) => (degrees * Math.PI) / 180;

export class Graph {
  constructor({ record, nodes, roads, blocks, levels }, reserve) {
    Object.assign(this, { levels, reserve, gate: record.gate, gateRad: radians(record.gate_deg) });
    this.nodes = new Map(Object.entries(nodes));
    this.roads = roads.map((road) => ({ ...road, line: new Path(road.line) }));
    this.blocks = blocks.map(({ title, lines }) => ({ title, lines: lines.map((l) => new Path(l)) }));
    const cutsOf = ([, zones]) => zones.slice(1, -1).map((cut) => [cut, [zones[0], zones.at(-1)]]);
    this.cuts = new Map(record.edges.flatMap(cutsOf));
    this.speeds = byTurn(record.speeds_m_s);
    this.oriented = byTurn(record.oriented);
    const shifts = new Map(levels.map(({ name, shift_m }) => [name, shift_m]));
    this.shifts = new Map(Object.entries(record.levels ?? {}).map(([z, l]) => [z, shifts.get(l)]));
  }

  /** A zone in the user's words. Its own name may be cut short, or made up. */
  nameOf(zone) {
    if (zone === this.reserve) return "the reserve";
    const ends = this.cuts.get(zone)?.map((end) => this.nameOf(end));
    return ends ? `a point between ${ends.join(" and ")}` : (this.nodes.get(zone)?.name ?? zone);
  }

  /** A whole stretch, of which the last is the zone. The reserve has no path. */
  leg(layout, before, zone) {
    const [key, turn] = [`${before}\n${zone}`, layout.turn(before, zone)];
    const [limit] = this.speeds.get(key) ?? [layout.ground.vehicle.speed_m_s];
    const leg = { zone, before, path: layout.zone(zone), length: NODE_M, limit, turnLength: 0 };
    if (!turn) return leg;
    return Object.assign(leg, {
      turn,
      turnLength: Math.max(turn.length - NODE_M, 0.001),
      turnLimit: limit,
      oriented: this.oriented.get(key),
      climb: (this.shifts.get(zone) ?? 0) - (this.shifts.get(before) ?? 0),
    });
  }

  /** Whether a vehicle must slow at the node between two legs. */
  corners(came, goes, backwards) {
    if (!came.turn || !goes.turn) return false;
    const [last, first] = [came.turn.headings().at(-1) ?? 0, goes.turn.headings()[0] ?? 0];
    const swing = bend(nose(came, last, backwards), nose(goes, first, backwards));
    return turnsOff([last, first]) || turnsOff([0, swing]);
  }

  /** A body at a place on its way. It changes level halfway along a path between two. */
  pose({ way, backwards, placedRad }, position) {
    const step = way.find(({ end }) => position <= end + 1e-5) ?? way.at(-1);
    const { leg, end } = step.leg.path ? step : (way[way.indexOf(step) - 1] ?? way[1] ?? step);
    if (!leg.path) return null;
    if (!leg.turn) {
      const [x, y] = leg.path.points[0];
      const heading = leg.before === this.reserve ? this.gateRad + Math.PI * backwards : placedRad;
      return { x, y, heading, showing: 1 };
    }
    const share = clamp(1 - (end - position) / (leg.turnLength + NODE_M), 0, 1);
    const { x, y, heading } = leg.turn.pose(share * leg.turn.length, 1e-4);
    const shift = share > 0.5 ? leg.climb : 0;
    return { x: x + shift, y, heading: nose(leg, heading, backwards), showing: 1 };
  }
}

/** Where the body points while it travels towards `heading`. */
function nose({ oriented }, heading, backwards) {
  if (!oriented) return heading + Math.PI * backwards;
  const [degrees, fixed] = oriented;
  return radians(degrees) + (fixed ? 0 : heading);
}
