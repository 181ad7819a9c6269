// The list of vehicles and machines, with what each is doing.

import { byId, element, setText } from "./dom.js";
import { count } from "./format.js";
import { explain, explainMachine, toneOf } from "./why.js";

const MOST_ROWS = 100;
const byName = new Intl.Collator("en", { numeric: true }).compare;

export class Roster {
  #names = [];
  #rows = new Map();

  constructor(select) {
    this.select = select;
  }

  show(scene) {
    const wanted = byId("search").value.trim().toLowerCase();
    const found = this.#entries(scene).filter(({ name, state }) =>
      `${name} ${state}`.toLowerCase().includes(wanted),
    );
    const rows = found.slice(0, MOST_ROWS).map((entry) => this.#row(entry));
    const list = byId("rows");
    if (rows.length !== list.children.length || rows.some((row, i) => row !== list.children[i])) {
      list.replaceChildren(...rows);
    }
    const rest = found.length - rows.length;
    setText(
      byId("more"),
      rest ? `and ${count(rest)} more` : found.length ? "" : "Nothing matches.",
    );
  }

  #entries(scene) {
    const { vehicles } = scene;
    if (this.#names.length !== vehicles.size || !this.#names.every((name) => vehicles.has(name))) {
      this.#names = [...vehicles.keys()].sort(byName);
    }
    const ofVehicle = (name) => {
      const tone = toneOf(scene, vehicles.get(name));
      return { name, state: explain(scene, vehicles.get(name)).state, sign: `vehicle ${tone}` };
    };
    const ofMachine = (machine) => {
      const { state, tone } = explainMachine(scene, machine);
      return { name: machine.name, state, sign: `dot ${tone}` };
    };
    return [...this.#names.map(ofVehicle), ...scene.ground.machines.map(ofMachine)];
  }

  #row({ name, state, sign }) {
    if (!this.#rows.has(name)) {
      const parts = [element("i"), element("b", {}, name), element("span")];
      this.#rows.set(name, element("button", { onclick: () => this.select(name) }, ...parts));
    }
    const row = this.#rows.get(name);
    if (row.firstChild.className !== sign) row.firstChild.className = sign;
    setText(row.lastChild, state);
    return row;
  }
}
