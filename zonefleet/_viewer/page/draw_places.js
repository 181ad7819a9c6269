// What changes at the places: stations' frames, machines and their buffers, depots and the reserve.

import { drawLoad } from "./draw_traffic.js";
import { palette } from "./palette.js";

const STYLES = {
  working: { fill: palette.green, ink: palette.paper, stroke: palette.green },
  waiting: { fill: palette.yellow, ink: palette.ink, stroke: palette.orange },
  idle: { fill: palette.paper, ink: palette.muted, stroke: palette.grey },
  down: { fill: palette.vermilion, ink: palette.paper, stroke: palette.vermilion },
};
const LEAST_SPELLED_PIXELS = 30;

/** Frames around the stops of each station, and the containers in the buffers. */
export function drawStations(pen, scene) {
  const { ground } = scene;
  for (const station of ground.stations.values()) {
    const { stroke } = STYLES[stateOf(scene, station)];
    for (const box of station.boxes) {
      if (pen.camera.sees(box)) pen.box(box, null, stroke, pen.detailed ? 1.5 : 1);
    }
  }
  for (const [zone, pose] of ground.buffers) {
    const full = scene.loads("buffer", zone).length > 0;
    const draw = () => drawLoad(pen, pen.vehicleLength, pen.vehicleWidth, full);
    if (full || pen.detailed) pen.at(pose, draw);
  }
}

/** Returns the box on the screen of each machine's label, for clicks. */
export function labelMachines(pen, scene) {
  const labels = [];
  for (const spot of scene.ground.labels) {
    if (spot.kind !== "machine" || !pen.camera.seesPoint(...spot.point)) continue;
    const name = spot.text;
    const state = stateOf(scene, { name });
    const mark = state === "down" ? "× " : "";
    const text = pen.vehicleLength >= LEAST_SPELLED_PIXELS ? `${name} ${state}` : mark + name;
    const label = pen.labelBeside(spot, text, STYLES[state]);
    if (!label) continue;
    labels.push({ name, ...label });
    const [down, left] = [-spot.sides[0][1], (label.left + label.right) / 2];
    const beyond = down > 0 ? label.bottom : label.top;
    scene.loads("machine", name).forEach((_, index) => {
      pen.context.fillStyle = palette.blue;
      pen.context.fillRect(left - 6, beyond + (6 + 7 * index) * down - 2.5, 12, 5);
    });
  }
  return labels;
}

/** How many vehicles are in each depot, and in the reserve. */
export function labelDepots(pen, scene) {
  const { depots, reserve } = scene.ground;
  const counts = new Map();
  for (const { holds } of scene.vehicles.values()) {
    if (holds.length === 1) counts.set(holds[0], (counts.get(holds[0]) ?? 0) + 1);
  }
  for (const { name, point, box } of depots.values()) {
    if (!pen.camera.sees(box) || (box.east - box.west) * pen.camera.scale < 24) continue;
    const [left, top] = pen.camera.toScreen(...point);
    const loads = scene.loads("depot", name).length;
    pen.label(name, left, top - 8, { fill: palette.paper, ink: palette.ink });
    pen.label(`${counts.get(name) ?? 0} parked${loads ? `, ${loads} loads` : ""}`, left, top + 8);
  }
  if (counts.has(reserve?.name)) labelReserve(pen, scene.ground, counts.get(reserve.name));
}

/** Above or below the plant, whichever is nearer to the gate. */
function labelReserve(pen, { reserve: { gate }, box }, inside) {
  const above = gate[1] > (box.south + box.north) / 2;
  const [left, edge] = pen.camera.toScreen(gate[0], above ? box.north : box.south);
  const top = edge + (above ? -32 : 32);
  pen.lines([{ points: [gate, pen.camera.toSite(left, top)], box }], palette.muted, 1, [2, 4]);
  pen.label(`reserve: ${inside}`, left, top, { fill: palette.ink, ink: palette.paper });
}

const stateOf = (scene, { name }) => scene.machines.get(name)?.state ?? "idle";
