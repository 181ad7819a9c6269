// Drawing things of the site on a canvas. Places are in metres; widths and sizes are in pixels.

import { blankContext } from "./dom.js";
import { clamp } from "./format.js";
import { palette } from "./palette.js";

const ROAD_PIXELS = 9;
const LEAST_DETAILED_PIXELS = 3;
const ALL_SIDES = [
  [0, 1],
  [0, -1],
  [1, 0],
  [-1, 0],
  [1, 1],
  [-1, 1],
  [1, -1],
  [-1, -1],
];
const ZONE_GAP_PIXELS = 0.6;

export class Pen {
  /** The boxes on the screen that a label must not cover: labels, and whatever is `keepClear`. */
  taken = [];

  /** `below` is the labels of the layer under this one. */
  constructor(canvas, camera, below = []) {
    Object.assign(this, { camera, below });
    this.context = blankContext(canvas, camera.width, camera.height);
    this.context.lineJoin = "round";
    const { look, vehicle } = camera.ground;
    const { length_m, width_m } = vehicle;
    this.context.lineCap = look.line_cap;
    const width = width_m * camera.scale;
    const [least, most] = look.road_widths.map((widths) => widths * width);
    this.laneWidth = clamp(ROAD_PIXELS, Math.max(least, 1), Math.max(most, 1));
    this.vehicleWidth = width;
    this.vehicleLength = length_m * camera.scale;
    this.detailed = this.laneWidth >= LEAST_DETAILED_PIXELS;
  }

  /** Stroke each path by itself: one long path is far slower to fill in. */
  lines(paths, colour, width, dash = []) {
    const { context, camera } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.save();
    context.setLineDash(dash);
    if (dash.length) context.lineCap = "butt";
    for (const path of paths) {
      if (!path || !camera.sees(path.box)) continue;
      context.beginPath();
      for (const point of path.points) context.lineTo(...camera.toScreen(point[0], point[1]));
      if (path.length === 0)
        context.lineTo(...camera.toScreen(path.box.west + 1e-3, path.box.north));
      context.stroke();
    }
    context.restore();
  }

  /** Zones, with a hairline left between one and the next. */
  zones(paths, colour, width = this.laneWidth) {
    const gap = ZONE_GAP_PIXELS / this.camera.scale;
    const seen = paths.filter((path) => path && this.camera.sees(path.box));
    const inset = (path) => (path.length > 2 * gap ? path.part(gap, path.length - gap) : path);
    this.lines(this.detailed ? seen.map(inset) : seen, colour, width);
  }

  /** Call `draw` with the origin at a pose, and x pointing ahead. */
  at({ x, y, heading = 0 }, draw) {
    const { context } = this;
    const ratio = devicePixelRatio;
    const [left, top] = this.camera.toScreen(x, y);
    const [cos, sin] = [ratio * Math.cos(heading), ratio * Math.sin(heading)];
    context.setTransform(cos, -sin, sin, cos, ratio * left, ratio * top);
    draw(context);
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
  }

  chevron(pose, size, colour, width) {
    this.at(pose, (context) => {
      context.beginPath();
      context.moveTo(-size / 2, -size);
      context.lineTo(size / 2, 0);
      context.lineTo(-size / 2, size);
      this.finish(null, colour, width);
    });
  }

  box({ west, south, east, north }, fill, stroke, width = 1) {
    const [x, y] = this.camera.toScreen((west + east) / 2, (south + north) / 2);
    const [across, down] = [east - west, north - south].map((m) =>
      Math.max(m * this.camera.scale, 6),
    );
    this.context.beginPath();
    this.context.roundRect(x - across / 2, y - down / 2, across, down, Math.min(5, across / 4));
    this.finish(fill, stroke, width);
  }

  ring({ x, y }, radius, colour, width) {
    this.context.beginPath();
    this.context.arc(...this.camera.toScreen(x, y), radius, 0, 2 * Math.PI);
    this.finish(null, colour, width);
  }

  /** Let no label cover what is within so many pixels of a point of the site. */
  keepClear(x, y, across, up = across) {
    const [left, top] = this.camera.toScreen(x, y);
    this.taken.push({ left: left - across, right: left + across, top: top - up, bottom: top + up });
  }

  /** Text about a point of the screen, unless it would cover what is `taken`. Returns its box. */
  label(text, left, top, { fill = null, ink = palette.muted, stroke = null } = {}, below = []) {
    const { context } = this;
    const half = this.measure(text) / 2;
    const { width } = this.camera;
    if (left + half < 0 || left - half > width || top < 8 || top > this.camera.height - 8)
      return null;
    left = Math.max(Math.min(left, width - half), half);
    const box = { text, left: left - half, right: left + half, top: top - 8, bottom: top + 8 };
    const covers = (other) =>
      box.left < other.right &&
      other.left < box.right &&
      box.top < other.bottom &&
      other.top < box.bottom;
    if (this.taken.some(covers) || below.some(covers)) return null;
    this.taken.push(box);
    context.beginPath();
    context.roundRect(box.left, box.top, 2 * half, 16, 5);
    this.finish(fill, stroke);
    Object.assign(context, { fillStyle: ink, textAlign: "center", textBaseline: "middle" });
    context.fillText(text, left, top + 0.5);
    return box;
  }

  /**
   * A label on the first of a point's `sides` that has room, at least `reach_m` and `pixels` from it.
   * One that `must` show tries all sides, and in the end covers a label of the layer below.
   */
  labelBeside({ point, sides = ALL_SIDES, reach_m = 0, pixels = 0, must = false }, text, style) {
    const { camera } = this;
    const [[left, top], half] = [camera.toScreen(...point), this.measure(text) / 2];
    const gap = Math.max(reach_m * camera.scale, this.laneWidth / 2, pixels) + 3;
    const spotOf = ([east, north]) => [left + east * (gap + half), top - north * (gap + 8)];
    const spots = [...sides, ...(must ? ALL_SIDES : [])].map(spotOf);
    // One that had to be pushed in from the side would cover its point.
    const covers = ([x, y]) => Math.abs(y - top) < gap && (x < half || x > camera.width - half);
    const first = (below) =>
      spots
        .filter((at) => !covers(at))
        .reduce((placed, at) => placed ?? this.label(text, ...at, style, below), null);
    return first(this.below) ?? (must ? first([]) : null);
  }

  /** How wide a label is. */
  measure(text) {
    this.context.font = "11px system-ui, sans-serif";
    return this.context.measureText(text).width + 6;
  }

  hasLabel(text) {
    return this.taken.some((label) => label.text === text);
  }

  /** Fill and stroke the present path. */
  finish(fill, stroke, width = 1) {
    const { context } = this;
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    }
    if (stroke) {
      context.strokeStyle = stroke;
      context.lineWidth = width;
      context.stroke();
    }
  }
}
