// Which part of the site is in view. `scale` is in CSS pixels to the metre, and north is up.

import { clamp } from "./format.js";

const MARGIN = 30;
const MOST_VEHICLE_PIXELS = 300;

export class Camera {
  x = 0;
  y = 0;
  scale = 1;
  width = 1;
  height = 1;
  /** The one level that is shown, or null for all. */
  level = null;
  #fitted = true;

  constructor(ground) {
    this.ground = ground;
  }

  /** Differs whenever the view does. */
  get key() {
    return [
      this.x,
      this.y,
      this.scale,
      this.width,
      this.height,
      this.level?.name,
      devicePixelRatio,
    ].join();
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.#fitted) this.fit();
  }

  /** All that there is to see. */
  get box() {
    return this.level?.box ?? this.ground.box;
  }

  fit() {
    const { west, south, east, north } = this.box;
    this.centre((west + east) / 2, (south + north) / 2);
    this.scale = this.#wholeScale();
    this.#fitted = true;
  }

  centre(x, y) {
    Object.assign(this, { x, y });
    this.#fitted = false;
  }

  pan(right, down) {
    this.centre(this.x - right / this.scale, this.y + down / this.scale);
  }

  /** Zoom about a point of the screen. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [x, y] = this.toSite(left, top);
    const whole = this.#wholeScale();
    const most = Math.max(MOST_VEHICLE_PIXELS / this.ground.vehicle.length_m, whole);
    this.scale = clamp(this.scale * factor, whole / 2, most);
    const [nowLeft, nowTop] = this.toScreen(x, y);
    this.pan(left - nowLeft, top - nowTop);
  }

  toScreen(x, y) {
    return [
      this.width / 2 + (x - this.x) * this.scale,
      this.height / 2 - (y - this.y) * this.scale,
    ];
  }

  toSite(left, top) {
    return [
      this.x + (left - this.width / 2) / this.scale,
      this.y - (top - this.height / 2) / this.scale,
    ];
  }

  /** Whether any of a box is in view, or within a vehicle's length of it. */
  sees({ west, south, east, north }) {
    if (this.level && (east < this.level.box.west || west > this.level.box.east)) return false;
    const margin = this.ground.vehicle.length_m;
    const across = this.width / 2 / this.scale + margin;
    const up = this.height / 2 / this.scale + margin;
    return (
      east > this.x - across && west < this.x + across && north > this.y - up && south < this.y + up
    );
  }

  seesPoint(x, y) {
    return this.sees({ west: x, east: x, south: y, north: y });
  }

  #wholeScale() {
    const { west, south, east, north } = this.box;
    // Labels stand above and below the drawing, so it needs more room there.
    const across = Math.max(this.width - this.ground.look.side_margins * MARGIN, 0.85 * this.width);
    const up = Math.max(this.height - 3 * MARGIN, 0.75 * this.height);
    return Math.min(Math.max(across, 1) / (east - west), Math.max(up, 1) / (north - south));
  }
}
