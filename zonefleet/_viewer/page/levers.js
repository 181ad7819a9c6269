// The live run's controls: break, repair and remove, closures, withdrawals and the network.

import { byId, element, fill, setText } from "./dom.js";

export class Levers {
  #network = null;
  #ground = null;

  constructor(live) {
    this.live = live;
    for (const action of ["break", "repair", "remove"]) {
      byId(action).onclick = () => live.inject({ do: action, target: live.watched });
    }
    byId("network").onchange = ({ target }) => live.inject({ do: "network", value: target.value });
    // A button does what it says, even if someone else has acted since it was drawn.
    byId("withdraw").onclick = () => {
      const action = byId("withdraw").textContent === "Withdraw" ? "withdraw" : "return";
      live.operate({ do: action, target: live.watched });
    };
    byId("place-control").onsubmit = (event) => {
      event.preventDefault();
      const action = byId("close-place").textContent.toLowerCase();
      live.operate({ do: action, target: byId("place").value });
    };
    byId("place").oninput = () => this.#showPlaces();
  }

  show() {
    this.#showPlaces();
    this.#showNetwork();
    const { scene, watched } = this.live;
    byId("withdraw").hidden = !scene.vehicles.has(watched);
    setText(byId("withdraw"), scene.withdrawn.has(watched) ? "Return to service" : "Withdraw");
  }

  #showPlaces() {
    const { scene, ground, canInject } = this.live;
    const place = byId("place").value;
    byId("place-control").hidden = !canInject;
    byId("close-place").disabled = !place;
    setText(byId("close-place"), scene?.closures.has(place) ? "Reopen" : "Close");
    if (ground === this.#ground) return;
    this.#ground = ground;
    byId("place").placeholder = `Click or name a ${ground.look.road_word}`;
    const names = [...new Set(ground.roads.map(({ name }) => name))];
    fill(byId("places"), names, (value) => element("option", { value }));
  }

  #showNetwork() {
    const { presets, network, canInject, ground } = this.live;
    const choice = byId("network");
    byId("network-control").hidden = false;
    choice.disabled = !canInject || !ground.begin.relayed;
    choice.title = ground.begin.relayed
      ? ""
      : "Start the run with --set network.relay=true to change it.";
    if (network === this.#network) return;
    this.#network = network;
    const option = (value) =>
      element("option", { value, disabled: !presets.includes(value) }, value);
    fill(choice, [...new Set([...presets, network])], option);
    choice.value = network;
  }
}
