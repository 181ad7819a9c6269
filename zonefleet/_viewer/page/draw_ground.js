// The layer that changes only with the view and the layout: roads, zones, depots and the scale.

import { drawGraph } from "./draw_graph.js";
import { palette } from "./palette.js";

const LEAST_NAMED_PIXELS = 64;

export function drawGround(pen, layout) {
  if (layout.ground.graph) drawGraph(pen, layout.ground);
  else drawLanes(pen, layout);
  drawScale(pen);
}

function drawLanes(pen, layout) {
  const { ground } = layout;
  const lanes = ground.lanes.filter(({ line }) => pen.camera.sees(line.box));
  if (pen.detailed) {
    pen.lines(ground.turns.values(), palette.road, pen.laneWidth);
    pen.lines(layout.newTurns.values(), palette.purple, 1.2, [4, 3]);
  }
  drawCasings(pen, layout);
  if (pen.detailed) {
    pen.zones(
      lanes.flatMap(({ paths }) => paths),
      palette.paper,
    );
    drawDirections(pen, layout, lanes);
  } else {
    pen.lines(
      lanes.map(({ line }) => line),
      palette.paper,
      pen.laneWidth,
    );
  }
  for (const { box } of ground.depots.values()) pen.box(box, palette.paper, palette.grey);
}

/** Borders that still show when a zone is grey or black. */
function drawCasings(pen, layout) {
  const width = pen.laneWidth + Math.min(Math.max(pen.laneWidth / 2, 4), 9);
  const reversed = layout.reversed.map((zone) => layout.zone(zone));
  pen.lines(reversed, palette.purple, width);
  const halves = layout.splits.flatMap((zone) => [layout.zone(zone), layout.zone(`${zone}~`)]);
  pen.lines(halves, palette.blue, width + 1, [4, 3]);
}

function drawDirections(pen, layout, lanes) {
  const size = Math.min(pen.laneWidth * 0.26, 7);
  const reversed = new Set(layout.reversed);
  const named = pen.vehicleLength >= LEAST_NAMED_PIXELS;
  for (const zone of lanes.flatMap(({ zones }) => (named ? zones : zones.slice(0, 1)))) {
    const path = layout.zone(zone);
    const pose = path.pose(path.length / 2);
    if (named) {
      pen.label(zone, ...pen.camera.toScreen(pose.x, pose.y));
      pen.chevron(path.pose(path.length - (2 * size) / pen.camera.scale), size, palette.grey, 1);
    } else if (!reversed.has(zone)) {
      pen.chevron(pose, size, palette.grey, 1);
    }
  }
  for (const path of layout.reversed.map((zone) => layout.zone(zone))) {
    pen.chevron(path.pose(path.length * (named ? 0.15 : 0.5)), size * 1.3, palette.purple, 2);
  }
}

function drawScale(pen) {
  const { context, camera } = pen;
  const least = 50 / camera.scale;
  const power = 10 ** Math.floor(Math.log10(least));
  const metres = [1, 2, 5, 10].find((step) => step * power >= least) * power;
  const [length, top] = [metres * camera.scale, camera.height - 14.5];
  context.beginPath();
  for (const [x, y] of [
    [0, -4],
    [0, 0],
    [length, 0],
    [length, -4],
  ])
    context.lineTo(16 + x, top + y);
  pen.finish(null, palette.muted);
  pen.label(`${Number(metres.toPrecision(1))} m`, 16 + length / 2, top - 9);
}
