// Held zones, vehicles and their loads.

import { palette } from "./palette.js";
import { toneOf } from "./why.js";

const LEAST_VEHICLE_PIXELS = 13;
const LEAST_CROWDED_PIXELS = 5;
const CROWD = 150;
const LEAST_NAMED_PIXELS = 30;
const FILLS = {
  running: palette.sky,
  idle: palette.paper,
  waiting: palette.yellow,
  down: palette.vermilion,
};
/** For vehicles so small that they have no outline to stand out by. */
const SPECKS = {
  running: palette.sky,
  idle: palette.grey,
  waiting: palette.orange,
  down: palette.vermilion,
};

/** Each vehicle that is in view, with its pose. */
export function vehiclesInView(scene, camera) {
  const found = [];
  for (const vehicle of scene.vehicles.values()) {
    const pose = vehicle.pose(scene.t);
    if (pose && camera.seesPoint(pose.x, pose.y)) found.push({ vehicle, pose });
  }
  return found;
}

export function drawHeldZones(pen, scene) {
  if (pen.vehicleLength < LEAST_CROWDED_PIXELS / 2) return; // The vehicles would cover them.
  const [turns, grey, black] = [[], [], []];
  for (const { way } of scene.vehicles.values()) {
    way.forEach(({ leg }, index) => {
      (index === way.length - 1 ? black : grey).push(leg.path);
      if (index && leg.turn) turns.push(leg.turn);
    });
  }
  const [turnWidth, zoneWidth] = scene.ground.look.held_widths.map(
    (share) => share * pen.laneWidth,
  );
  if (pen.detailed || !scene.ground.look.draws_turns) pen.lines(turns, palette.grey, turnWidth);
  pen.zones(grey, palette.grey, zoneWidth);
  pen.zones(black, palette.ink, zoneWidth);
  const closed = scene.layout.closed.map((zone) => scene.layout.zone(zone));
  const stripe = Math.max(pen.laneWidth / 8, 1.5);
  pen.lines(closed, palette.vermilion, pen.laneWidth, [stripe, stripe]);
}

/** A place that vehicles have yet to leave is only dotted. */
export function drawClosures(pen, scene) {
  const stripe = Math.max(pen.laneWidth / 8, 2.5);
  for (const [name, { step }] of scene.closures) {
    const lines = scene.ground.roads.filter((road) => road.name === name).map(({ line }) => line);
    const dashes = [stripe, step === "closed" ? stripe : 4 * stripe];
    pen.lines(lines, palette.vermilion, Math.max(pen.laneWidth, 4), dashes);
  }
}

/** How large a vehicle is drawn. In a small picture it is larger than life, so that it shows. */
export function sizeOf(pen, { spec }, crowded = false) {
  const least = crowded ? LEAST_CROWDED_PIXELS : LEAST_VEHICLE_PIXELS;
  const length = Math.max(spec.length_m * pen.camera.scale, least);
  return [length, Math.max((length * spec.width_m) / spec.length_m, least * 0.55)];
}

export function drawVehicles(pen, scene, seen) {
  const crowded = seen.length > CROWD;
  for (const { vehicle, pose } of seen) {
    const [length, width] = sizeOf(pen, vehicle, crowded);
    const tone = toneOf(scene, vehicle);
    const loaded = scene.loads("vehicle", vehicle.name).length > 0;
    pen.context.globalAlpha = pose.showing;
    pen.at(pose, (context) => {
      if (pen.detailed || !crowded) {
        outline(context, length, width);
        pen.finish(FILLS[tone], palette.ink, 0.75);
        if (loaded) drawLoad(pen, length, width);
        if (tone === "down") drawCross(pen, width);
      } else {
        context.fillStyle = SPECKS[tone];
        context.fillRect(-length / 2, -width / 2, length, width);
      }
    });
    if (tone === "down") pen.ring(pose, length * 0.6 + 6, palette.vermilion, 2);
    else if (scene.withdrawn.has(vehicle.name)) pen.ring(pose, length * 0.6 + 4, palette.purple, 2);
    if (!crowded) pen.keepClear(pose.x, pose.y, ...extentOf(pose, length, width));
  }
  pen.context.globalAlpha = 1;
}

/** Half the width and half the height of a body on the screen. */
function extentOf({ heading }, length, width) {
  const [cos, sin] = [Math.abs(Math.cos(heading)), Math.abs(Math.sin(heading))];
  return [(length * cos + width * sin) / 2, (length * sin + width * cos) / 2];
}

/** Wrecks and closures are named at any zoom, and other vehicles in a large picture. */
export function drawNames(pen, scene, seen) {
  const amiss = { fill: palette.vermilion, ink: palette.paper };
  for (const name of scene.closures.keys()) {
    const [point] = scene.ground.findPlace(name)?.spots ?? [];
    if (point && pen.camera.seesPoint(...point))
      pen.labelBeside({ point, must: true }, `${name} closed`, amiss);
  }
  const few = seen.length <= CROWD;
  for (const { vehicle, pose } of seen) {
    const named = vehicle.broken ? few : pen.vehicleLength >= LEAST_NAMED_PIXELS;
    if (!named || !pose.showing || pen.hasLabel(vehicle.name)) continue;
    const style = vehicle.broken ? amiss : { fill: "#ffffffd9", ink: palette.ink };
    const pixels = sizeOf(pen, vehicle)[0] * 0.6 + (vehicle.broken ? 6 : 0);
    pen.labelBeside({ point: [pose.x, pose.y], pixels, must: vehicle.broken }, vehicle.name, style);
  }
}

/** A container, or the place for one, about the origin, for a vehicle of this size. */
export function drawLoad(pen, length, width, present = true) {
  pen.context.beginPath();
  pen.context.rect(-0.38 * length, -0.3 * width, 0.62 * length, 0.6 * width);
  if (present) pen.finish(palette.blue, width > 8 ? palette.paper : null, 0.75);
  else pen.finish(null, palette.grey, 0.75);
}

function outline(context, length, width) {
  const [ahead, aside, nose] = [length / 2, width / 2, Math.min(width / 3, length / 5)];
  context.beginPath();
  context.roundRect(-ahead, -aside, length, width, [nose / 4, nose * 1.3, nose * 1.3, nose / 4]);
}

function drawCross(pen, width) {
  const reach = width * 0.4;
  pen.context.beginPath();
  for (const side of [-reach, reach]) {
    pen.context.moveTo(-reach, side);
    pen.context.lineTo(reach, -side);
  }
  pen.finish(null, palette.paper, Math.max(width / 6, 1.2));
}
