// The map: two layers of canvas, a camera, and what a click hits.

import { Camera } from "./camera.js";
import { byId } from "./dom.js";
import { drawGround } from "./draw_ground.js";
import { drawStations, labelDepots, labelMachines } from "./draw_places.js";
import { drawCause, drawRings, drawRoute, placeOf } from "./draw_selection.js";
import {
  drawClosures,
  drawHeldZones,
  drawNames,
  drawVehicles,
  vehiclesInView,
} from "./draw_traffic.js";
import { ZOOM_STEP, listen } from "./gestures.js";
import { Pen } from "./pen.js";

const REACH_PIXELS = 14;

export class SiteMap {
  #drawn = {};
  #seen = [];
  #labels = [];

  constructor(ground, select) {
    Object.assign(this, { select, camera: new Camera(ground) });
    listen(byId("traffic"), this);
    byId("zoom-in").onclick = () => this.camera.zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => this.camera.zoom(1 / ZOOM_STEP);
    byId("fit").onclick = () => {
      byId("follow").checked = false;
      this.camera.fit();
    };
  }

  draw(scene, selected) {
    const { camera } = this;
    const vehicle = scene.vehicles.get(selected);
    camera.resize(byId("map").clientWidth, byId("map").clientHeight);
    const followed = vehicle && byId("follow").checked && placeOf(scene, vehicle);
    if (followed) camera.centre(followed.x, followed.y);
    const [last, now] = [this.#drawn, { view: camera.key, layout: scene.layout, scene, selected }];
    Object.assign(now, { t: scene.t, applied: scene.applied });
    if (Object.keys(now).every((key) => now[key] === last[key])) return;
    this.#drawn = now;
    if (now.view !== last.view || now.layout !== last.layout) {
      drawGround(new Pen(byId("ground"), camera), scene.layout);
    }
    this.#drawTraffic(new Pen(byId("traffic"), camera), scene, vehicle);
  }

  /** Bring a vehicle into view, if it is not. */
  reveal(scene, name) {
    const place = scene.vehicles.has(name) && placeOf(scene, scene.vehicles.get(name));
    if (!place) return;
    const [left, top] = this.camera.toScreen(place.x, place.y);
    const inView = left > 0 && left < this.camera.width && top > 0 && top < this.camera.height;
    if (!inView) this.camera.centre(place.x, place.y);
  }

  pan(right, down) {
    byId("follow").checked = false;
    this.camera.pan(right, down);
  }

  click(left, top) {
    const name = this.#nameAt(left, top);
    this.select(name);
    if (name === null) byId("place").value = this.#placeAt(left, top) ?? "";
  }

  hover(left, top) {
    const name = this.#nameAt(left, top);
    byId("traffic").classList.toggle("pointing", name !== null);
    byId("traffic").title = name ?? "";
  }

  #drawTraffic(pen, scene, vehicle) {
    this.#seen = vehiclesInView(scene, this.camera);
    if (vehicle) drawCause(pen, scene, vehicle);
    drawHeldZones(pen, scene);
    drawClosures(pen, scene);
    if (vehicle) drawRoute(pen, scene, vehicle);
    drawStations(pen, scene);
    drawVehicles(pen, scene, this.#seen);
    if (vehicle) drawRings(pen, scene, vehicle);
    labelDepots(pen, scene);
    this.#labels = labelMachines(pen, scene);
    drawNames(
      pen,
      this.#seen.filter((each) => !pen.hasLabel(each.vehicle.name)),
    );
  }

  #placeAt(left, top) {
    const [x, y] = this.camera.toSite(left, top);
    let [name, nearest] = [null, REACH_PIXELS / this.camera.scale];
    for (const { name: place, line } of this.camera.ground.roads) {
      const away = line.distance(x, y);
      if (away < nearest) [name, nearest] = [place, away];
    }
    return name;
  }

  #nameAt(left, top) {
    const { camera } = this;
    const label = this.#labels.find(
      (b) => b.left < left && left < b.right && b.top < top && top < b.bottom,
    );
    if (label) return label.name;
    const [x, y] = camera.toSite(left, top);
    let [name, nearest] = [
      null,
      Math.max(REACH_PIXELS / camera.scale, camera.ground.vehicle.length_m / 2),
    ];
    for (const { vehicle, pose } of this.#seen) {
      const away = Math.hypot(pose.x - x, pose.y - y);
      if (away < nearest) [name, nearest] = [vehicle.name, away];
    }
    return name;
  }
}
