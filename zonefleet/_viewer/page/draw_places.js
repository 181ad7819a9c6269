// Cranes, stackers and their buffers, a plant's stations, and what is in the depots.

import { drawLoad } from "./draw_traffic.js";
import { palette } from "./palette.js";

const STYLES = {
  working: { fill: palette.green, ink: palette.paper, stroke: palette.green },
  waiting: { fill: palette.yellow, ink: palette.ink, stroke: palette.orange },
  idle: { fill: palette.paper, ink: palette.muted, stroke: palette.grey },
  down: { fill: palette.vermilion, ink: palette.paper, stroke: palette.vermilion },
};
const FEW_STATIONS = 40;
const LEAST_NAMED_PIXELS = 12;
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
  const width = ground.vehicle.width_m * pen.camera.scale;
  for (const [zone, pose] of ground.buffers) {
    const full = scene.loads("buffer", zone).length > 0;
    if (full || pen.detailed) pen.at(pose, () => drawLoad(pen, pen.vehicleLength, width, full));
  }
}

/** Returns the box on the screen of each machine's label, for clicks. */
export function labelStations(pen, scene) {
  const { ground } = scene;
  const middle = (ground.box.south + ground.box.north) / 2;
  const named = ground.stations.size <= FEW_STATIONS || pen.vehicleLength >= LEAST_NAMED_PIXELS;
  const labels = [];
  for (const station of named ? ground.stations.values() : ground.machines) {
    const [box] = station.boxes;
    if (!pen.camera.sees(box)) continue;
    const state = stateOf(scene, station);
    const down = box.north < middle ? 1 : -1;
    const [left, edge] = pen.camera.toScreen(
      (box.west + box.east) / 2,
      down > 0 ? box.south : box.north,
    );
    const spelled = station.kind !== "station" && pen.vehicleLength >= LEAST_SPELLED_PIXELS;
    const mark = state === "down" ? "× " : "";
    const text = spelled ? `${station.name} ${state}` : mark + station.name;
    const row = (pixels) => pen.label(text, left, edge + pixels * down, STYLES[state]);
    const label = row(11) ?? row(29);
    if (!label || station.kind === "station") continue;
    labels.push({ name: station.name, ...label });
    const beyond = down > 0 ? label.bottom : label.top;
    scene.loads("machine", station.name).forEach((_, index) => {
      pen.context.fillStyle = palette.blue;
      pen.context.fillRect(left - 6, beyond + (6 + 7 * index) * down - 2.5, 12, 5);
    });
  }
  return labels;
}

export function labelDepots(pen, scene) {
  const counts = new Map();
  for (const { holds } of scene.vehicles.values()) {
    if (holds.length === 1) counts.set(holds[0], (counts.get(holds[0]) ?? 0) + 1);
  }
  for (const { name, point, box } of scene.ground.depots.values()) {
    if (!pen.camera.sees(box) || (box.east - box.west) * pen.camera.scale < 24) continue;
    const [left, top] = pen.camera.toScreen(...point);
    const loads = scene.loads("depot", name).length;
    pen.label(name, left, top - 8, { fill: palette.paper, ink: palette.ink });
    pen.label(`${counts.get(name) ?? 0} parked${loads ? `, ${loads} loads` : ""}`, left, top + 8);
  }
}

const stateOf = (scene, { name }) => scene.machines.get(name)?.state ?? "idle";
