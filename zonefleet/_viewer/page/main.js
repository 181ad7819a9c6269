// Puts the page together, and draws it frame by frame.

import { get, options } from "./api.js";
import { Charts } from "./charts.js";
import { byId, setText } from "./dom.js";
import { clock, count } from "./format.js";
import { Inspector } from "./inspector.js";
import { Levers } from "./levers.js";
import { Live } from "./live.js";
import { SiteMap } from "./map.js";
import { Replay } from "./replay.js";
import { Roster } from "./roster.js";
import { Transport } from "./transport.js";
import { siteNotice, toneOf } from "./why.js";

const PANELS_EVERY_MS = 200;
const LONGEST_FRAME_S = 0.25;

class Page {
  selected = options.get("vehicle");
  map = null;
  #frameAt = performance.now();
  #panelsAt = -Infinity;
  #unrevealed = true;

  constructor(source) {
    const select = (name) => this.select(name);
    this.source = source;
    this.roster = new Roster(select);
    this.inspector = new Inspector(source, select);
    this.controls = source.live ? new Levers(source) : new Transport(source, select);
    addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
    this.#frame(performance.now());
  }

  select(name) {
    this.selected = name;
    this.#unrevealed = true;
    this.#panelsAt = -Infinity;
  }

  #frame(now) {
    requestAnimationFrame((next) => this.#frame(next));
    const { source } = this;
    source.watched = this.selected;
    source.tick(Math.min(Math.max(now - this.#frameAt, 0) / 1000, LONGEST_FRAME_S));
    this.#frameAt = now;
    if (source.scene) this.#drawMap(source.scene);
    if (now - this.#panelsAt < PANELS_EVERY_MS) return;
    this.#panelsAt = now;
    setText(byId("mode"), source.mode);
    showNotice(source.notice || (source.scene ? siteNotice(source.scene) : ""));
    if (source.scene) this.#showPanels(source.scene);
  }

  #drawMap(scene) {
    const { ground } = scene;
    if (this.map?.camera.ground !== ground) {
      document.title = `${ground.begin.scenario} · zonefleet`;
      setText(byId("scenario"), ground.begin.scenario);
      for (const item of document.querySelectorAll("#legend li[class]")) {
        item.hidden = !ground.legend.includes(item.className);
      }
      this.charts = new Charts(ground);
      this.map = new SiteMap(ground, (name) => this.select(name));
    }
    this.map.draw(scene, this.selected);
    if (this.#unrevealed && (this.source.live || scene.t === this.source.t)) {
      this.#unrevealed = false;
      this.map.reveal(scene, this.selected);
    }
  }

  #showPanels(scene) {
    const { source } = this;
    const tones = [...scene.vehicles.values()].map((vehicle) => toneOf(scene, vehicle));
    const vehicles = (tone) => count(tones.filter((each) => each === tone).length);
    setText(byId("clock"), clock(scene.t));
    const jobsTotal = source.jobsTotal ?? scene.jobsTotal;
    setText(byId("jobs"), `${count(source.jobsDone)} / ${count(jobsTotal)}`);
    setText(byId("waiting"), `${vehicles("waiting")} / ${count(tones.length)}`);
    setText(byId("wrecks"), vehicles("down"));
    const inspecting = this.inspector.show(scene, this.selected);
    byId("inspector").hidden = !inspecting;
    byId("roster").hidden = inspecting;
    if (!inspecting) this.roster.show(scene);
    this.controls.show();
    this.charts.show(source.curves, scene.t, source.live ? source.jobsDone : null);
  }
}

function showNotice(text) {
  setText(byId("notice"), text);
  byId("notice").hidden = !text;
}

async function open() {
  const mode = await get("mode");
  const source = mode.live ? new Live(mode) : new Replay();
  await source.open(options.has("t") ? Number(options.get("t")) || 0 : null);
  return new Page(source);
}

addEventListener("hashchange", () => location.reload());

export const page = await open().catch((error) => showNotice(error.message));
