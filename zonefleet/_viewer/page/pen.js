// Drawing things of the site on a canvas. Places are in metres; widths and sizes are in pixels.

import { blankContext } from "./dom.js";
import { palette } from "./palette.js";

const LANE_WIDTHS = 1.4;
const LEAST_DETAILED_PIXELS = 3;
const ZONE_GAP_PIXELS = 0.6;

export class Pen {
  #labels = [];

  constructor(canvas, camera) {
    this.camera = camera;
    this.context = blankContext(canvas, camera.width, camera.height);
    this.context.lineJoin = "round";
    const { length_m, width_m } = camera.ground.vehicle;
    this.laneWidth = Math.max(LANE_WIDTHS * width_m * camera.scale, 1);
    this.vehicleLength = length_m * camera.scale;
    this.detailed = this.laneWidth >= LEAST_DETAILED_PIXELS;
  }

  /** Stroke each path by itself: one long path is far slower to fill in. */
  lines(paths, colour, width, dash = []) {
    const { context, camera } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.setLineDash(dash);
    for (const path of paths) {
      if (!path || !camera.sees(path.box)) continue;
      context.beginPath();
      for (const point of path.points) context.lineTo(...camera.toScreen(point[0], point[1]));
      context.stroke();
    }
    context.setLineDash([]);
  }

  /** Zones, with a hairline left between one and the next. */
  zones(paths, colour) {
    const gap = ZONE_GAP_PIXELS / this.camera.scale;
    const seen = paths.filter((path) => path && this.camera.sees(path.box));
    const inset = (path) => path.part(gap, path.length - gap);
    this.lines(this.detailed ? seen.map(inset) : seen, colour, this.laneWidth);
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
    const [left, top] = this.camera.toScreen(west, north);
    const [right, bottom] = this.camera.toScreen(east, south);
    this.context.beginPath();
    this.context.roundRect(left, top, right - left, bottom - top, Math.min(5, (right - left) / 4));
    this.finish(fill, stroke, width);
  }

  ring({ x, y }, radius, colour, width) {
    this.context.beginPath();
    this.context.arc(...this.camera.toScreen(x, y), radius, 0, 2 * Math.PI);
    this.finish(null, colour, width);
  }

  /** Text about a point of the screen, unless it would cover other text. Returns its box. */
  label(text, left, top, { fill = null, ink = palette.muted, stroke = null } = {}) {
    const { context } = this;
    context.font = "11px system-ui, sans-serif";
    const half = context.measureText(text).width / 2 + 3;
    const box = { text, left: left - half, right: left + half, top: top - 8, bottom: top + 8 };
    const covers = (other) =>
      box.left < other.right &&
      other.left < box.right &&
      box.top < other.bottom &&
      other.top < box.bottom;
    if (this.#labels.some(covers)) return null;
    this.#labels.push(box);
    context.beginPath();
    context.roundRect(box.left, box.top, 2 * half, 16, 5);
    this.finish(fill, stroke);
    Object.assign(context, { fillStyle: ink, textAlign: "center", textBaseline: "middle" });
    context.fillText(text, left, top + 0.5);
    return box;
  }

  hasLabel(text) {
    return this.#labels.some((label) => label.text === text);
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
