// The layer that changes only with the view and the layout: roads, nodes, places and their names.

import { palette } from "./palette.js";

const LEAST_ZONE_NAME_PIXELS = 64;
const FEW_LABELS = 70;
const LEAST_FEW_PIXELS = 8;
const LEAST_FRAME_PIXELS = 4;
const BOLT = new Path2D("M1,-5l-4,6h3l-1,4l4,-6h-3z");
/** By kind of label: its style, and how long a vehicle must be on the screen for it to show. */
const LABELS = {
  level: { style: { ink: palette.ink }, least: 0 },
  station: { style: { fill: palette.paper, ink: palette.ink, stroke: palette.grey }, least: 0 },
  block: { least: 10 },
  node: { least: 10 },
  stop: { least: 40, close: true },
};

export function drawGround(pen, layout) {
  const { ground } = layout;
  const seen = ground.roads.filter(({ line }) => pen.camera.sees(line.box));
  const [lifts, roads] = [true, false].map((so) => seen.filter((r) => r.between_levels === so));
  const lines = (some) => some.map(({ line }) => line);
  drawBuilding(pen, ground);
  if (pen.detailed && ground.look.draws_turns) {
    pen.lines(ground.turns.values(), palette.road, pen.laneWidth);
    pen.lines(layout.changed.turns.values(), palette.purple, 1.2, [4, 3]);
  }
  drawCasings(pen, layout);
  if (!pen.camera.level) pen.lines(lines(lifts), palette.grey, 1, [5, 4]);
  pen.zones(pen.detailed ? roads.flatMap(({ paths }) => paths) : lines(roads), palette.paper);
  if (pen.detailed) drawDirections(pen, layout, pen.camera.level ? roads : seen);
  for (const { box } of ground.depots.values()) pen.box(box, palette.paper, palette.grey);
  for (const node of ground.nodes) if (pen.camera.seesPoint(...node.point)) drawSign(pen, node);
  drawScale(pen);
  drawLabels(pen, ground);
}

/** Floor plans are pale, so that roads and vehicles stand out. */
function drawBuilding(pen, { floorPlans, walls }) {
  const { context, camera } = pen;
  context.globalAlpha = 0.45;
  for (const { box, image } of floorPlans.filter((plan) => plan.image && camera.sees(plan.box))) {
    const [across, down] = [box.east - box.west, box.north - box.south].map(
      (m) => m * camera.scale,
    );
    context.drawImage(image, ...camera.toScreen(box.west, box.north), across, down);
  }
  context.globalAlpha = 1;
  pen.lines(walls, palette.wall, Math.min(Math.max(0.12 * camera.scale, 1.5), 5));
}

/** Borders that still show when a zone is grey or black. */
function drawCasings(pen, layout) {
  const width = pen.laneWidth + Math.min(Math.max(pen.laneWidth / 2, 4), 9);
  const reversed = layout.reversed.map((zone) => layout.zone(zone));
  pen.lines(layout.ground.blocks, palette.purple, pen.laneWidth + 9);
  pen.lines(reversed, palette.purple, width);
  const halves = layout.splits.flatMap((zone) => [layout.zone(zone), layout.zone(`${zone}~`)]);
  pen.lines(halves, palette.blue, width + 1, [4, 3]);
}

/** An arrow on each one-way road. In a large picture each of its zones has one, and its name. */
function drawDirections(pen, layout, roads) {
  const size = Math.min(Math.max(pen.laneWidth * 0.26, 2.5), 7);
  const reversed = new Set(layout.reversed);
  const named = pen.vehicleLength >= LEAST_ZONE_NAME_PIXELS;
  for (const { zones, paths, one_way } of roads) {
    const [first] = paths;
    if (named && zones.length) {
      for (const zone of zones) drawZoneName(pen, zone, layout.zone(zone), size);
    } else if (one_way && !reversed.has(zones[0]) && first.length * pen.camera.scale > 4 * size) {
      pen.chevron(first.pose(first.length / 2), size, palette.muted, 1);
    }
  }
  for (const path of layout.reversed.map((zone) => layout.zone(zone))) {
    pen.chevron(path.pose(path.length * (named ? 0.15 : 0.5)), size * 1.3, palette.purple, 2);
  }
}

function drawZoneName(pen, zone, path, size) {
  pen.label(zone, ...pen.camera.toScreen(...path.point(path.length / 2)));
  pen.chevron(path.pose(path.length - (2 * size) / pen.camera.scale), size, palette.grey, 1);
}

function drawSign(pen, { point: [x, y], use }) {
  if (!use && !pen.detailed) return;
  pen.at({ x, y }, (context) => {
    if (use === "charger") {
      Object.assign(context, {
        fillStyle: palette.green,
        strokeStyle: palette.green,
        lineWidth: 1,
      });
      context.fill(BOLT);
      context.stroke(BOLT);
    } else if (use) {
      context.fillStyle = use === "parking" ? palette.blue : palette.grey;
      context.font = "bold 11px system-ui, sans-serif";
      Object.assign(context, { textAlign: "center", textBaseline: "middle" });
      context.fillText("P", 0, 1);
    } else {
      context.beginPath();
      context.arc(0, 0, Math.min(pen.laneWidth / 4, 2), 0, 2 * Math.PI);
      pen.finish(palette.grey, null);
    }
  });
}

/** The labels come with the most important first, so those get the room. */
function drawLabels(pen, { labels, stations, equipment }) {
  for (const { x, y } of equipment.flatMap(({ spots }) => spots)) {
    if (pen.camera.seesPoint(x, y)) pen.keepClear(x, y, Math.max(0.7 * pen.vehicleLength, 7));
  }
  for (const { west, south, east, north } of [...stations.values()].flatMap(({ boxes }) => boxes)) {
    if (!pen.camera.sees({ west, south, east, north })) continue;
    const half = (metres) => Math.max((metres * pen.camera.scale) / 2, LEAST_FRAME_PIXELS) - 1;
    pen.keepClear((west + east) / 2, (south + north) / 2, half(east - west), half(north - south));
  }
  const few = labels.length <= FEW_LABELS && pen.vehicleLength >= LEAST_FEW_PIXELS;
  for (const label of labels) {
    if (label.kind === "machine") continue; // Its label shows its state, so it is drawn above.
    const { style, least, close } = LABELS[label.kind];
    const shows = pen.vehicleLength >= least || (few && !close);
    if (shows && pen.camera.seesPoint(...label.point)) {
      const must = label.kind === "station";
      pen.labelBeside({ ...label, pixels: LEAST_FRAME_PIXELS, must }, label.text, style);
    }
  }
}

function drawScale(pen) {
  const { context, camera } = pen;
  const least = 50 / camera.scale;
  const power = 10 ** Math.floor(Math.log10(least));
  const metres = [1, 2, 5, 10].find((step) => step * power >= least) * power;
  const [length, top] = [metres * camera.scale, camera.height - 14.5];
  context.beginPath();
  context.moveTo(16, top - 4);
  context.lineTo(16, top);
  context.lineTo(16 + length, top);
  context.lineTo(16 + length, top - 4);
  pen.finish(null, palette.muted);
  pen.label(`${Number(metres.toPrecision(1))} m`, 16 + length / 2, top - 9);
}
