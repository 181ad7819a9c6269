// Puts the page together, and draws it frame by frame.

import { askedTime, follow, misunderstood } from "./address.js";
import { get, options } from "./api.js";
import { Charts } from "./charts.js";
import { Controls } from "./controls.js";
import { byId, setText } from "./dom.js";
import { clock, count } from "./format.js";
import { Inspector } from "./inspector.js";
import { JobList } from "./jobs.js";
import { Live } from "./live.js";
import { SiteMap } from "./map.js";
import { Replay } from "./replay.js";
import { Roster } from "./roster.js";
import { Transport } from "./transport.js";
import { showTroubles } from "./troubles.js";
import { toneOf } from "./why.js";

const PANELS_EVERY_MS = 200;
const LONGEST_FRAME_S = 0.25;
const TABS = ["roster", "job-list", "figures"];
const PHONE = matchMedia("(max-width: 800px), (max-height: 500px)"); // As in style.css.

class Page {
  /** The names of the vehicle or machine, and of the place, that are picked out. */
  selected = options.get("vehicle");
  place = options.get("place");
  map = null;
  #tab = "roster";
  #frameAt = performance.now();
  #panelsAt = -Infinity;
  #unrevealed = true;
  /** What was wrong with the link, until the user does something. Null until that is known. */
  #complaint = null;

  constructor(source) {
    this.source = source;
    this.roster = new Roster(this);
    this.jobs = new JobList(this);
    this.inspector = new Inspector(this);
    this.controls = source.live ? new Controls(this) : new Transport(this);
    for (const tab of TABS) byId(`${tab}-tab`).onclick = () => this.#open(tab);
    addEventListener("keydown", ({ key }) => key === "Escape" && this.select(null));
    addEventListener("pointerup", () => (this.#complaint &&= ""));
    PHONE.onchange = () => this.#arrange();
    this.#arrange();
    this.#frame(performance.now());
  }

  select(name) {
    [this.selected, this.place] = [name, null];
    this.#unrevealed = true;
    this.#panelsAt = -Infinity;
  }

  /** Pick a place out on the map. Unless it was clicked there, bring it into view. */
  showPlace(name, clicked = false) {
    this.place = name;
    this.controls.choosePlace?.(name);
    if (!clicked) this.map.revealPlace(name);
    this.#panelsAt = -Infinity;
  }

  #open(tab) {
    this.#tab = tab;
    this.select(null);
  }

  /** A phone has no room under the map, so there the key and the charts get a tab. */
  #arrange() {
    const home = PHONE.matches ? byId("figures") : document.querySelector("main");
    home.append(byId("legend"), byId("charts"));
    if (!PHONE.matches && this.#tab === "figures") this.#tab = "roster";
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
    const { text, amiss } = source.mode;
    setText(byId("mode"), text);
    byId("mode").className = amiss ? "amiss" : "";
    byId("read-only").hidden = !source.readOnly;
    showNotice([source.notice, this.#complaint].filter(Boolean).join(" "));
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
      this.map = new SiteMap(ground, this, options.get("level"));
    }
    this.map.draw(scene, this.selected, this.place);
    if (!this.#unrevealed || !(this.source.live || scene.t === this.source.t)) return;
    this.#unrevealed = false;
    this.map.reveal(scene, this.selected);
    if (this.#complaint === null) {
      this.#complaint = misunderstood(this.source, scene);
      if (this.place && !this.selected) this.showPlace(this.place);
    }
  }

  #showPanels(scene) {
    const { source } = this;
    this.#showTotals(scene);
    showTroubles(scene, this);
    const inspecting = this.inspector.show(scene, this.selected);
    byId("inspector").hidden = !inspecting;
    byId("tabs").hidden = inspecting;
    for (const tab of TABS) {
      byId(tab).hidden = inspecting || tab !== this.#tab;
      byId(`${tab}-tab`).ariaPressed = tab === this.#tab;
    }
    if (!byId("roster").hidden) this.roster.show(scene);
    if (!byId("job-list").hidden) this.jobs.show(scene);
    this.controls.show();
    this.charts.show(source, scene);
    if (this.#complaint === null) return;
    const t = source.live ? null : source.t;
    follow({ t, vehicle: this.selected, place: this.place, level: this.map.camera.level?.name });
  }

  #showTotals(scene) {
    const { jobsDone, jobsCancelled, jobsTotal = scene.jobsTotal } = this.source;
    const tones = [...scene.vehicles.values()].map((vehicle) => toneOf(scene, vehicle));
    const vehicles = (tone) => count(tones.filter((each) => each === tone).length);
    setText(byId("clock"), clock(scene.t));
    setText(byId("jobs"), `${count(jobsDone)} / ${count(jobsTotal - jobsCancelled)}`);
    setText(byId("cancelled"), jobsCancelled ? ` · ${count(jobsCancelled)} cancelled` : "");
    setText(byId("waiting"), `${vehicles("waiting")} / ${count(tones.length)}`);
    setText(byId("wrecks"), vehicles("down"));
  }
}

function showNotice(text) {
  setText(byId("notice"), text);
  byId("notice").hidden = !text;
}

async function open() {
  const mode = await get("mode");
  const source = mode.live ? new Live(mode) : new Replay();
  const t = askedTime();
  await source.open(Number.isNaN(t) ? 0 : t);
  return new Page(source);
}

addEventListener("hashchange", () => location.reload());

export const page = await open().catch((error) => showNotice(error.message));
