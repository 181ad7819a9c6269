// A plant's graph: its paths and nodes, their names, and the reserve.

import { palette } from "./palette.js";

const LEAST_NAMED_PIXELS = 10;
const FEW_NODES = 120;
const BOLT = new Path2D("M1,-5l-4,6h3l-1,4l4,-6h-3z");

export function drawGraph(pen, { graph, box }) {
  const width = Math.max(pen.laneWidth, 2);
  const lines = (wanted) => graph.roads.filter(wanted).map(({ line }) => line);
  const blocks = graph.blocks.flatMap((block) => block.lines);
  const [lifts, level] = [true, false].map((so) => lines((road) => road.between_levels === so));
  pen.lines(blocks, palette.purple, width + 9);
  pen.lines(lifts, palette.muted, 1, [5, 4]);
  pen.lines(level, palette.paper, width);
  const size = Math.min(Math.max(pen.laneWidth * 0.35, 2.5), 7);
  for (const line of lines((road) => road.one_way)) {
    const roomy = line.length * pen.camera.scale > 5 * size && pen.camera.sees(line.box);
    if (roomy) pen.chevron(line.pose(line.length / 2), size, palette.muted, 1);
  }
  for (const node of nodesInView(pen, graph)) drawSign(pen, node);
  for (const { name, top } of graph.levels) {
    const [left, edge] = pen.camera.toScreen(top[0], box.north);
    pen.label(`level ${name}`, left, edge - 14, { ink: palette.ink });
  }
  if (graph.nodes.size <= FEW_NODES || pen.vehicleLength >= LEAST_NAMED_PIXELS) drawNames(pen, graph);
}

function drawSign(pen, { point: [x, y], use }) {
  if (!use && !pen.detailed) return;
  pen.at({ x, y }, (context) => {
    if (use === "charger") {
      Object.assign(context, { fillStyle: palette.green, strokeStyle: palette.green, lineWidth: 1 });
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

/** Stations get room first. A station's own node is named only when the picture is large. */
function drawNames(pen, graph) {
  const [nodes, near] = [nodesInView(pen, graph), pen.laneWidth / 2 + 1];
  const style = { fill: palette.paper, ink: palette.ink, stroke: palette.grey };
  for (const node of nodes.filter(({ stations }) => stations.length)) {
    beside(pen, node, node.stations.join(", "), 0.7 * pen.vehicleLength + 3, style);
  }
  for (const { title, lines } of graph.blocks) {
    const point = lines[0].point(lines[0].length / 2);
    const sides = [[0, 1], [0, -1]];
    if (pen.camera.sees(lines[0].box)) beside(pen, { point, sides }, title, near + 5);
  }
  const large = pen.vehicleLength >= 4 * LEAST_NAMED_PIXELS;
  for (const node of nodes) {
    const { name, stations } = node;
    const gap = stations.length ? 0.7 * pen.vehicleLength : near + 2;
    if (name && !stations.includes(name) && (large || !stations.length)) beside(pen, node, name, gap);
  }
}

/** Above or below the plant, whichever is nearer to the gate. It shows only while it is used. */
export function labelReserve(pen, { ground: { graph, zones, box }, vehicles }) {
  const inside = [...vehicles.values()].filter(({ holds }) => holds[0] === graph.reserve).length;
  if (!inside) return;
  const [x, y] = zones.get(graph.gate).points[0];
  const above = y > (box.south + box.north) / 2;
  const [left, edge] = pen.camera.toScreen(x, above ? box.north : box.south);
  const top = edge + (above ? -32 : 32);
  const points = [[x, y], pen.camera.toSite(left, top)];
  pen.lines([{ points, box }], palette.muted, 1, [2, 4]);
  pen.label(`reserve: ${inside}`, left, top, { fill: palette.ink, ink: palette.paper });
}

function beside(pen, { point, sides }, text, gap, style) {
  const [[left, top], half] = [pen.camera.toScreen(...point), pen.measure(text) / 2];
  const spots = sides.map(([east, north]) => [left + east * (gap + half), top - north * (gap + 8)]);
  // One that had to be pushed in from the side would cover its node.
  const covers = ([x, y]) => Math.abs(y - top) < gap && (x < half || x > pen.camera.width - half);
  spots.sort((a, b) => covers(a) - covers(b)).some((spot) => pen.label(text, ...spot, style));
}

const nodesInView = (pen, graph) =>
  [...graph.nodes.values()].filter(({ point: [x, y] }) =>
    pen.camera.sees({ west: x, east: x, south: y, north: y }),
  );
