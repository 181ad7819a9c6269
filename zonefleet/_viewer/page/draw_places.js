// What changes at the places: stations' frames, machines, doors, lifts, depots and the reserve.

import { drawLoad } from "./draw_traffic.js";
import { palette } from "./palette.js";
import { explainMachine } from "./why.js";

const STYLES = {
  working: { fill: palette.green, ink: palette.paper, stroke: palette.green },
  waiting: { fill: palette.yellow, ink: palette.ink, stroke: palette.orange },
  idle: { fill: palette.paper, ink: palette.muted, stroke: palette.grey },
  down: { fill: palette.vermilion, ink: palette.paper, stroke: palette.vermilion },
};
const LEAST_SPELLED_PIXELS = 30;
const LEAST_DOOR_PIXELS = 14;

/** Frames around the stops of each station, and the containers in the buffers. */
export function drawStations(pen, scene) {
  const { ground } = scene;
  for (const station of ground.stations.values()) {
    const cutOff = scene.cutOff.has(station.name);
    const { stroke } = STYLES[cutOff ? "down" : stateOf(scene, station)];
    for (const box of station.boxes) {
      if (pen.camera.sees(box)) pen.box(box, null, stroke, cutOff ? 3 : pen.detailed ? 1.5 : 1);
    }
  }
  for (const [zone, pose] of ground.buffers) {
    const full = scene.loads("buffer", zone).length > 0;
    const draw = () => drawLoad(pen, pen.vehicleLength, pen.vehicleWidth, full);
    if (full || pen.detailed) pen.at(pose, draw);
  }
}

/** A door is a bar across its path, with a gap while it is open. A lift's car is a filled square. */
export function drawEquipment(pen, scene) {
  const reach = Math.max(0.7 * pen.vehicleLength, 7);
  for (const { name, kind, spots } of scene.ground.equipment) {
    const { state, open, moving, stop } = scene.machines.get(name) ?? {};
    for (const spot of spots.filter(({ x, y }) => pen.camera.seesPoint(x, y))) {
      const here = kind === "door" || (spot.zone === stop && !moving);
      const colour =
        state === "down" ? palette.vermilion : open && here ? palette.green : palette.ink;
      pen.at(spot, (context) => {
        context.beginPath();
        if (kind === "lift") context.rect(-reach, -reach, 2 * reach, 2 * reach);
        for (const side of kind === "door" ? [-reach, reach] : []) {
          context.moveTo(0, side);
          context.lineTo(0, open ? 0.6 * side : 0);
        }
        pen.finish(kind === "lift" && here ? palette.road : null, colour, here ? 3 : 1);
      });
    }
  }
}

/** Returns the box on the screen of each machine's label, for clicks. */
export function labelMachines(pen, scene) {
  const labels = [];
  for (const spot of scene.ground.labels) {
    if (spot.kind !== "machine" || !pen.camera.seesPoint(...spot.point)) continue;
    const name = spot.text;
    const state = stateOf(scene, { name });
    const agent = scene.ground.agents.find((each) => each.name === name);
    const words = explainMachine(scene, agent).state.toLowerCase();
    const mark = state === "down" ? "× " : "";
    const text = pen.vehicleLength >= LEAST_SPELLED_PIXELS ? `${name} ${words}` : mark + name;
    // A building has many doors. In a small picture only those that are down need a name.
    const must = Boolean(agent.zones) || state === "down";
    if (!must && agent.kind === "door" && pen.vehicleLength < LEAST_DOOR_PIXELS) continue;
    const label = pen.labelBeside({ ...spot, must }, text, STYLES[state]);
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
    const roomy = (box.east - box.west) * pen.camera.scale >= 44;
    const [left, top] = pen.camera.toScreen(...point);
    const loads = scene.loads("depot", name).length;
    pen.label(name, left, top - 8, { fill: palette.paper, ink: palette.ink });
    pen.label(
      `${counts.get(name) ?? 0}${roomy ? " parked" : ""}${loads ? `, ${loads} loads` : ""}`,
      left,
      top + 8,
    );
  }
  if (counts.has(reserve?.name)) labelReserve(pen, scene.ground, counts.get(reserve.name));
}

/** Above or below the plant, whichever is nearer to the gate. */
function labelReserve(pen, { reserve: { gate }, box }, inside) {
  if (!pen.camera.seesPoint(...gate)) return;
  const above = gate[1] > (box.south + box.north) / 2;
  const [left, edge] = pen.camera.toScreen(gate[0], above ? box.north : box.south);
  const top = edge + (above ? -32 : 32);
  pen.lines([{ points: [gate, pen.camera.toSite(left, top)], box }], palette.muted, 1, [2, 4]);
  pen.label(`reserve: ${inside}`, left, top, { fill: palette.ink, ink: palette.paper });
}

const stateOf = (scene, { name }) => scene.machines.get(name)?.state ?? "idle";
