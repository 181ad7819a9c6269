// The live run's controls: break, repair and remove, closures, withdrawals and the network.

import { byId, element, fill, setText } from "./dom.js";
import { cutOffBy } from "./route.js";

const AS_WRITTEN = "scenario";

export class Controls {
  #ground = null;
  #preview = { key: null, stations: [] };

  constructor(page) {
    const live = (this.live = page.source);
    for (const action of ["break", "repair", "remove"]) {
      byId(action).onclick = () => live.act("inject", { do: action, target: live.watched });
    }
    byId("network").onchange = async ({ target }) => {
      this.choosing = true;
      await live.act("inject", { do: "network", value: target.value });
      this.choosing = false;
    };
    // A button does what it says, even if someone else has acted since it was drawn.
    byId("withdraw").onclick = () => {
      const action = byId("withdraw").textContent === "Withdraw" ? "withdraw" : "return";
      live.act("operate", { do: action, target: live.watched });
    };
    byId("place-control").onsubmit = (event) => {
      event.preventDefault();
      const action = byId("close-place").textContent.toLowerCase();
      live.act("operate", { do: action, target: byId("place").value.trim() });
    };
    byId("place").oninput = () => {
      page.place = live.ground.roadNamed(byId("place").value.trim()) ?? null;
      this.#showPlaces();
    };
  }

  choosePlace(name) {
    byId("place").value = this.live.ground.roadNamed(name) ?? "";
  }

  show() {
    this.#showPlaces();
    this.#showNetwork();
    const { scene, watched, canAct } = this.live;
    byId("withdraw").hidden = !scene.vehicles.has(watched);
    byId("withdraw").disabled = !canAct;
    setText(byId("withdraw"), scene.withdrawn.has(watched) ? "Return to service" : "Withdraw");
  }

  #showPlaces() {
    const { scene, ground, canAct, hasControls } = this.live;
    const typed = byId("place").value.trim();
    const road = ground.roadNamed(typed);
    byId("place-control").hidden = !hasControls;
    byId("close-place").disabled = !typed || !canAct;
    setText(byId("close-place"), scene.closures.has(road) ? "Reopen" : "Close");
    this.#showEffect(scene, road);
    if (ground === this.#ground) return;
    this.#ground = ground;
    byId("place").placeholder = `Click or name a ${ground.look.road_word}`;
    const names = [...new Set(ground.roads.map(({ name }) => name))];
    fill(byId("places"), names, (value) => element("option", { value }));
  }

  /** Which stations closing a road would cut off, or has. */
  #showEffect({ ground, closures }, road) {
    const others = [...closures.keys()].filter((name) => name !== road);
    const key = JSON.stringify([road, others]);
    if (key !== this.#preview.key) {
      const before = road ? cutOffBy(ground, others) : [];
      const after = road ? cutOffBy(ground, [...others, road]) : [];
      this.#preview = { key, stations: after.filter((name) => !before.includes(name)) };
    }
    const { stations } = this.#preview;
    const names =
      stations.slice(0, 4).join(", ") +
      (stations.length > 4 ? ` and ${stations.length - 4} more` : "");
    const verb = closures.has(road) ? "cuts" : "would cut";
    setText(byId("effect"), road ? `It ${verb} off ${names || "no station"}.` : "");
    byId("effect").className = stations.length ? "amiss" : "";
  }

  /** The box shows what the network injector says is in force, whoever asked for it. */
  #showNetwork() {
    const { presets, network, canAct, ground } = this.live;
    const { relayed, network: written } = ground.begin;
    const choice = byId("network");
    byId("network-control").hidden = false;
    choice.disabled = !canAct || !relayed;
    choice.title = relayed ? "" : "Start the run with --set network.relay=true to change it.";
    const inForce = network?.all || AS_WRITTEN;
    const words = (value) => (value === AS_WRITTEN ? `${written ?? "ideal"} (scenario)` : value);
    const option = (value) => element("option", { value }, words(value));
    fill(choice, [...new Set([AS_WRITTEN, ...presets, inForce])], option);
    if (!this.choosing && choice.value !== inForce) choice.value = inForce;
    const own = Object.entries(network?.vehicles ?? {}).filter(
      ([, value]) => value !== (network.all ?? ""),
    );
    const exceptions = own.slice(0, 3).map(([name, value]) => `${name}: ${value || AS_WRITTEN}`);
    setText(byId("network-note"), exceptions.join(", ") + (own.length > 3 ? ", …" : ""));
  }
}
