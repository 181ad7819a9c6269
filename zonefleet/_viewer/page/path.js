// Polylines in metres.

import { clamp } from "./format.js";

export class Path {
  constructor(points) {
    this.points = [points[0]];
    this.marks = [0];
    this.length = 0;
    for (const point of points) {
      const last = this.points.at(-1);
      const step = Math.hypot(point[0] - last[0], point[1] - last[1]);
      if (step > 1e-6) {
        this.points.push(point);
        this.marks.push((this.length += step));
      }
    }
    this.box = boxAround(this.points);
  }

  /** The point at a distance along the path, which runs on straight beyond its ends. */
  point(along) {
    const { points, marks } = this;
    if (points.length === 1) return points[0];
    let index = 1;
    while (index < points.length - 1 && marks[index] < along) index += 1;
    const [from, to] = [points[index - 1], points[index]];
    const share = (along - marks[index - 1]) / (marks[index] - marks[index - 1]);
    return [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])];
  }

  /** The middle and the heading of a body whose ends are on the path. */
  pose(along, length = 0.1) {
    return poseBetween(this.point(along - length / 2), this.point(along + length / 2));
  }

  part(start, end) {
    const inner = this.points.filter((_, i) => start < this.marks[i] && this.marks[i] < end);
    return new Path([this.point(start), ...inner, this.point(end)]);
  }

  /** From a point to the nearest point of the path. */
  distance(x, y) {
    const aways = this.points.slice(1).map(([x1, y1], i) => {
      const [x0, y0] = this.points[i];
      const [dx, dy] = [x1 - x0, y1 - y0];
      const share = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0, 1);
      return Math.hypot(x0 + share * dx - x, y0 + share * dy - y);
    });
    return Math.min(...aways);
  }
}

export function poseBetween([x0, y0], [x1, y1]) {
  return { x: (x0 + x1) / 2, y: (y0 + y1) / 2, heading: Math.atan2(y1 - y0, x1 - x0) };
}

function boxAround(points) {
  const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
  const [least, most] = [(a, b) => Math.min(a, b), (a, b) => Math.max(a, b)];
  return {
    west: xs.reduce(least),
    south: ys.reduce(least),
    east: xs.reduce(most),
    north: ys.reduce(most),
  };
}
