// The list of jobs. The server keeps them all, and sends those that match, as they stood at a time.

import { get } from "./api.js";
import { byId, element, fill, partsOf, setText } from "./dom.js";
import { clock, count } from "./format.js";

const EVERY_MS = 500;
const STATES = [
  "waiting",
  "cut off",
  "assigned",
  "on board",
  "delivered",
  "cancelled",
  "stranded",
  "late",
];
const CANCELLABLE = ["waiting", "cut off", "assigned"];

export class JobList {
  #askedAt = -Infinity;
  #asked = "";
  #busy = false;
  #ground = null;

  constructor(page) {
    Object.assign(this, { page, source: page.source });
    const option = (value) => element("option", { value }, value || "all");
    byId("job-state").replaceChildren(...["", ...STATES].map(option));
    byId("add-job").onsubmit = (event) => {
      event.preventDefault();
      this.#add();
    };
  }

  show(scene) {
    const { source } = this;
    this.#showForm(scene.ground);
    const query = {
      t: scene.t,
      text: byId("job-search").value.trim(),
      state: byId("job-state").value,
    };
    const key = JSON.stringify([query.text, query.state, source.canAct, source.live || scene.t]);
    const due =
      key !== this.#asked || (source.live && performance.now() > this.#askedAt + EVERY_MS);
    if (!due || this.#busy) return;
    [this.#asked, this.#askedAt, this.#busy] = [key, performance.now(), true];
    get("jobs", query)
      .then((found) => this.#list(found, source.jobsTotal ?? scene.jobsTotal))
      .catch(() => {}) // The notice says that the server is gone.
      .finally(() => (this.#busy = false));
  }

  #list({ counts, known, rows, matches }, total) {
    for (const option of byId("job-state").options) {
      const jobs = option.value ? (counts[option.value] ?? 0) : known;
      setText(option, `${option.value || "all"} (${count(jobs)})`);
    }
    const { canAct, hasControls } = this.source;
    const mayCancel = hasControls && !this.#ground.machines.length;
    fill(
      byId("job-rows"),
      rows.map((row) => ({ ...row, canAct, mayCancel })),
      (row) => this.#row(row),
    );
    const earlier = this.source.joinedLate;
    const notes = [
      matches > rows.length && `${count(matches - rows.length)} more match.`,
      !matches && "No job matches.",
      total > known &&
        `${count(total - known)} more are not released yet${earlier ? ", or were delivered before the viewer joined" : ""}.`,
    ];
    setText(byId("job-more"), notes.filter(Boolean).join(" "));
  }

  #row({ name, origin, destination, state, vehicle, since_s, due_s, late, canAct, mayCancel }) {
    const place = (station) => (station ? { place: station } : "?");
    const details = [
      place(origin),
      " → ",
      place(destination),
      ...(vehicle ? [" · ", { link: vehicle }] : []),
      ` · ${clock(since_s)}`,
      due_s === null ? "" : ` · due ${clock(due_s)}`,
    ];
    const cancel = () => this.source.act("job", { do: "cancel", name });
    const button = { disabled: !canAct, ariaLabel: `Cancel ${name}`, onclick: cancel };
    const className = late || ["cut off", "stranded"].includes(state) ? "amiss" : "";
    return element(
      "li",
      {},
      element("b", {}, name),
      element("span", { className }, state + (late ? ", late" : "")),
      mayCancel && CANCELLABLE.includes(state) ? element("button", button, "Cancel") : "",
      element("p", {}, ...partsOf(details, this.page)),
    );
  }

  #showForm(ground) {
    byId("add-control").hidden = !this.source.hasControls || ground.machines.length > 0;
    byId("add").disabled = !this.source.canAct;
    if (ground === this.#ground) return;
    this.#ground = ground;
    for (const [index, id] of ["job-from", "job-to"].entries()) {
      fill(byId(id), [...ground.stations.keys()], (value) => element("option", { value }, value));
      byId(id).selectedIndex = index;
    }
  }

  async #add() {
    const [due, name] = [byId("job-due").valueAsNumber, byId("job-name").value.trim()];
    const request = {
      do: "add",
      name: name || `added-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`,
      from: byId("job-from").value,
      to: byId("job-to").value,
      priority: byId("job-priority").valueAsNumber || 0,
      due_in_s: Number.isNaN(due) ? null : 60 * due,
    };
    if (await this.source.act("job", request)) byId("job-name").value = "";
  }
}
