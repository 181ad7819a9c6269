// The map: two layers of canvas, a camera, and what a click hits.

import { getImage } from "./api.js";
import { Camera } from "./camera.js";
import { byId, element } from "./dom.js";
import { drawGround } from "./draw_ground.js";
import { drawEquipment, drawStations, labelDepots, labelMachines } from "./draw_places.js";
import { drawCause, drawPlace, drawRings, drawRoute, placeOf } from "./draw_selection.js";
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
const PLACE_VEHICLE_PIXELS = 12;

export class SiteMap {
  #drawn = {};
  #seen = [];
  #labels = [];

  constructor(ground, page, level) {
    Object.assign(this, { page, camera: new Camera(ground) });
    const option = ({ name }) => element("option", { value: name }, `Level ${name}`);
    byId("level").replaceChildren(
      element("option", { value: "" }, "All levels"),
      ...ground.levels.map(option),
    );
    byId("level").hidden = !ground.levels.length;
    byId("level").onchange = ({ target }) => {
      this.#chooseLevel(target.value);
      byId("fit").click();
    };
    this.#chooseLevel(level);
    ground.floorPlans.forEach(async (plan, n) => {
      plan.image = await getImage(`floor-plan?n=${n}`).catch(() => null);
      this.#drawn = {};
    });
    listen(byId("traffic"), this);
    byId("zoom-in").onclick = () => this.camera.zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => this.camera.zoom(1 / ZOOM_STEP);
    byId("fit").onclick = () => {
      byId("follow").checked = false;
      this.camera.fit();
    };
  }

  draw(scene, selected, place) {
    const { camera } = this;
    const vehicle = scene.vehicles.get(selected);
    camera.resize(byId("map").clientWidth, byId("map").clientHeight);
    const followed = vehicle && byId("follow").checked && placeOf(scene, vehicle);
    if (followed) {
      this.#goToLevelOf(followed.x);
      camera.centre(followed.x, followed.y);
    }
    const [last, now] = [this.#drawn, { view: camera.key, layout: scene.layout, scene, selected }];
    Object.assign(now, { t: scene.t, applied: scene.applied, place });
    if (Object.keys(now).every((key) => now[key] === last[key])) return;
    this.#drawn = now;
    if (now.view !== last.view || now.layout !== last.layout) {
      const pen = new Pen(byId("ground"), camera);
      drawGround(pen, scene.layout);
      this.groundTaken = pen.taken;
    }
    this.#drawTraffic(
      new Pen(
        byId("traffic"),
        camera,
        this.groundTaken.filter(({ text }) => text),
      ),
      scene,
      vehicle,
      place,
    );
  }

  /** Bring a vehicle into view, if it is not. */
  reveal(scene, name) {
    const place = scene.vehicles.has(name) && placeOf(scene, scene.vehicles.get(name));
    if (!place) return;
    this.#goToLevelOf(place.x);
    const [left, top] = this.camera.toScreen(place.x, place.y);
    const inView = left > 0 && left < this.camera.width && top > 0 && top < this.camera.height;
    if (!inView) this.camera.centre(place.x, place.y);
  }

  /** Go to a place, near enough for its surroundings to be named. */
  revealPlace(name) {
    const { camera } = this;
    const [point] = camera.ground.findPlace(name)?.spots ?? [];
    if (!point) return;
    byId("follow").checked = false;
    this.#goToLevelOf(point[0]);
    const factor = PLACE_VEHICLE_PIXELS / (camera.ground.vehicle.length_m * camera.scale);
    const [left, top] = camera.toScreen(...point);
    if (factor <= 1 && left > 0 && left < camera.width && top > 0 && top < camera.height) return;
    camera.zoom(Math.max(factor, 1));
    camera.centre(...point);
  }

  pan(right, down) {
    byId("follow").checked = false;
    this.camera.pan(right, down);
  }

  click(left, top) {
    const name = this.#nameAt(left, top);
    this.page.select(name);
    if (name === null) this.page.showPlace(this.#placeAt(left, top), true);
  }

  hover(left, top) {
    const name = this.#nameAt(left, top);
    byId("traffic").classList.toggle("pointing", name !== null);
    byId("traffic").title = name ?? "";
  }

  #drawTraffic(pen, scene, vehicle, place) {
    this.#seen = vehiclesInView(scene, this.camera);
    if (vehicle) drawCause(pen, scene, vehicle);
    drawHeldZones(pen, scene);
    drawClosures(pen, scene);
    if (vehicle) drawRoute(pen, scene, vehicle);
    drawStations(pen, scene);
    drawEquipment(pen, scene);
    labelDepots(pen, scene);
    this.#labels = labelMachines(pen, scene);
    drawVehicles(pen, scene, this.#seen);
    if (vehicle) drawRings(pen, scene, vehicle);
    if (!scene.closures.has(place)) drawPlace(pen, scene, place);
    drawNames(pen, scene, this.#seen);
    this.taken = pen.taken;
  }

  #chooseLevel(name) {
    this.camera.level = this.camera.ground.levels.find((level) => level.name === name) ?? null;
    byId("level").value = this.camera.level?.name ?? "";
  }

  /** If one level is shown, make it that of a point. */
  #goToLevelOf(x) {
    const level = this.camera.ground.levels.find(({ box }) => box.west <= x && x <= box.east);
    if (!this.camera.level || !level || level === this.camera.level) return;
    this.#chooseLevel(level.name);
    this.camera.fit();
  }

  #placeAt(left, top) {
    const [x, y] = this.camera.toSite(left, top);
    let [name, nearest] = [null, REACH_PIXELS / this.camera.scale];
    for (const { name: place, line } of this.camera.ground.roads) {
      const away = line.distance(x, y);
      if (away < nearest && this.camera.sees(line.box)) [name, nearest] = [place, away];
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
