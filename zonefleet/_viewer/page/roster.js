// The list of vehicles and machines, with what each is doing. A search finds places too.

import { byId, element, setText } from "./dom.js";
import { count } from "./format.js";
import { explain, explainMachine, toneOf } from "./why.js";

const MOST_ROWS = 100;
const byName = new Intl.Collator("en", { numeric: true }).compare;

export class Roster {
  #names = [];
  #rows = new Map();

  constructor(page) {
    this.page = page;
  }

  show(scene) {
    const wanted = byId("search").value.trim().toLowerCase();
    const matches = ({ name, state, tone = "" }) =>
      `${name} ${state} ${tone}`.toLowerCase().includes(wanted);
    const found = [...this.#entries(scene), ...(wanted ? this.#places(scene) : [])].filter(matches);
    const exact = ({ name }) => name.toLowerCase() === wanted;
    const rows = [...found.filter(exact), ...found.filter((entry) => !exact(entry))]
      .slice(0, MOST_ROWS)
      .map((entry) => this.#row(entry));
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
      const [tone, { state }] = [toneOf, explain].map((ask) => ask(scene, vehicles.get(name)));
      return { name, state, tone, sign: `vehicle ${tone}` };
    };
    const ofMachine = (machine) => {
      const { state, tone } = explainMachine(scene, machine);
      return { name: machine.name, state, sign: `dot ${tone}` };
    };
    return [...this.#names.map(ofVehicle), ...scene.ground.agents.map(ofMachine)];
  }

  #places({ ground, closures, cutOff }) {
    return [...ground.places.values()].map(({ name, kind }) => {
      const note = closures.has(name) ? ", closed" : cutOff.has(name) ? ", cut off" : "";
      return { name, state: kind + note, sign: "place" };
    });
  }

  #row({ name, state, sign }) {
    const [isPlace, { page }] = [sign === "place", this];
    const key = `${isPlace} ${name}`;
    if (!this.#rows.has(key)) {
      const parts = [element("i"), element("b", {}, name), element("span")];
      const onclick = () => (isPlace ? page.showPlace(name) : page.select(name));
      this.#rows.set(key, element("button", { onclick }, ...parts));
    }
    const row = this.#rows.get(key);
    if (row.firstChild.className !== sign) row.firstChild.className = sign;
    setText(row.lastChild, state);
    return row;
  }
}
