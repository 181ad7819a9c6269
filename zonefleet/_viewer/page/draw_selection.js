// The selected vehicle: its route, and what it waits for.

import { drawName } from "./draw_traffic.js";
import { palette } from "./palette.js";
import { Path } from "./path.js";
import { routeOf } from "./route.js";
import { hindrance } from "./why.js";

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
  pen.lines(turns, palette.orange, Math.max(pen.laneWidth * scene.ground.look.held_widths[0], 1) + 6);
  pen.lines(paths, palette.orange, pen.laneWidth + 7);
  pen.zones(paths, palette.paper);
}

export function drawRoute(pen, scene, vehicle) {
  const legs = routeOf(scene, vehicle);
  if (!legs?.length) return;
  const points = legs.flatMap(({ line, zone }) => line?.points ?? [scene.ground.begin.depots[zone]]);
  const whole = new Path(points);
  const { order } = vehicle;
  const short = legs.at(-1).path ? (order.short_mm ?? 0) / 1000 + scene.ground.rig.span_m / 2 : 0;
  const line = whole.part(0, Math.max(whole.length - short, 0));
  const width = Math.min(Math.max(pen.laneWidth / 4, 2), 4);
  pen.lines([line], palette.green, width, [3 * width, 1.5 * width]);
  pen.ring(line.pose(line.length), Math.max(pen.laneWidth * 0.6, 5), palette.green, width);
}

/** What goes on top: rings and names for the vehicle and those in its way. */
export function drawRings(pen, scene, vehicle) {
  const away = pen.vehicleLength * 0.6 + 6;
  const others = (hindrance(scene, vehicle)?.vehicles ?? []).map((name) =>
    scene.vehicles.get(name),
  );
  const marked = [vehicle, ...others]
    .map((one) => ({ one, place: placeOf(scene, one) }))
    .filter(({ place }) => place);
  const middle = marked.reduce((sum, { place }) => sum + place.y, 0) / marked.length;
  for (const { one, place } of marked) {
    const [fill, ink] =
      one === vehicle ? [palette.ink, palette.paper] : [palette.orange, palette.ink];
    pen.ring(place, away, palette.paper, 4);
    pen.ring(place, away, fill, 2);
    drawName(pen, one.name, place, { fill, ink }, { away, side: place.y < middle - 1 ? -1 : 1 });
  }
}
