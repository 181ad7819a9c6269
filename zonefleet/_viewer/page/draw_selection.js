// The selected vehicle: its route, and what it waits for.

import { sizeOf } from "./draw_traffic.js";
import { palette } from "./palette.js";
import { Path } from "./path.js";
import { routeOf } from "./route.js";
import { hindrance } from "./why.js";

const PLAIN = { fill: palette.paper, ink: palette.ink };

/** Where a vehicle is, even inside a depot; null if it is off the guide-path. */
export function placeOf(scene, vehicle) {
  const depot = scene.ground.depots.get(vehicle.holds[0]);
  return vehicle.pose(scene.t) ?? (depot ? { x: depot.point[0], y: depot.point[1] } : null);
}

/** What goes under the held zones: a glow along all that is in the vehicle's way. */
export function drawCause(pen, scene, vehicle) {
  const wait = hindrance(scene, vehicle);
  if (!wait) return;
  const { layout } = scene;
  const zones = wait.zones?.length ? wait.zones : [wait.zone];
  const ring = wait.reason === "cycle" ? [...zones, zones[0]] : zones;
  const turns = ring.slice(1).map((zone, index) => layout.turn(ring[index], zone));
  const paths = zones.map((zone) => layout.zone(zone));
  pen.lines(
    turns,
    palette.orange,
    Math.max(pen.laneWidth * scene.ground.look.held_widths[0], 1) + 6,
  );
  pen.lines(paths, palette.orange, pen.laneWidth + 7);
  pen.zones(paths, palette.paper);
}

export function drawRoute(pen, scene, vehicle) {
  const legs = routeOf(scene, vehicle);
  if (!legs?.length) return;
  const points = legs.flatMap(
    ({ line, zone }) => line?.points ?? [scene.ground.begin.depots[zone]],
  );
  const whole = new Path(points);
  const { order } = vehicle;
  const short = legs.at(-1).path ? (order.short_mm ?? 0) / 1000 + scene.ground.rig.span_m / 2 : 0;
  const line = whole.part(0, Math.max(whole.length - short, 0));
  const width = Math.min(Math.max(pen.laneWidth / 4, 2), 4);
  pen.lines([line], palette.green, width, [3 * width, 1.5 * width]);
  pen.ring(line.pose(line.length), Math.max(pen.laneWidth * 0.6, 5), palette.green, width);
}

/** What goes on top: rings and names for the vehicle, for those in its way, and for the place. */
export function drawRings(pen, scene, vehicle) {
  const { ground, layout } = scene;
  const wait = hindrance(scene, vehicle);
  const others = (wait?.vehicles ?? []).map((name) => scene.vehicles.get(name));
  const marked = [vehicle, ...others]
    .map((one) => ({ one, place: one && placeOf(scene, one) }))
    .filter(({ place }) => place);
  const wanted = [wait?.zone, ...(wait?.zones ?? [])].map((zone) => layout.zone(zone));
  for (const path of wanted.filter(Boolean)) {
    pen.keepClear(...path.point(path.length / 2), pen.laneWidth / 2 + 4);
  }
  for (const { one, place } of marked) {
    const [fill, ink] =
      one === vehicle ? [palette.ink, palette.paper] : [palette.orange, palette.ink];
    const pixels = sizeOf(pen, one)[0] * 0.6 + 6;
    pen.ring(place, pixels, palette.paper, 4);
    pen.ring(place, pixels, fill, 2);
    pen.labelBeside({ point: [place.x, place.y], pixels, must: true }, one.name, { fill, ink });
  }
  // The nodes that the reason names, though the picture may be too small for their own labels.
  for (const zone of wait && layout.zone(wait.zone)?.length === 0
    ? (ground.ends.get(wait.zone) ?? [wait.zone])
    : []) {
    const [name, [point]] = [ground.nameOf(zone), layout.zone(zone).points];
    if (!pen.below.some(({ text }) => text === name))
      pen.labelBeside({ point, pixels: 6, must: true }, name, PLAIN);
  }
}

/** A place that was searched for or clicked. */
export function drawPlace(pen, { ground }, name) {
  const place = ground.findPlace(name);
  if (!place) return;
  const lines = ground.roads.filter((road) => road.name === place.name).map(({ line }) => line);
  pen.lines(lines, palette.blue, Math.max(pen.laneWidth / 2, 3));
  for (const [x, y] of lines.length ? [] : place.spots)
    pen.ring({ x, y }, pen.vehicleLength * 0.7 + 8, palette.blue, 3);
  const spot = {
    point: place.spots[0],
    pixels: lines.length ? 4 : pen.vehicleLength * 0.7 + 8,
    must: true,
  };
  pen.labelBeside(spot, place.name, { fill: palette.blue, ink: palette.paper });
}
