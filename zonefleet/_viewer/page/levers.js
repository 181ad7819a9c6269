// The live run's controls: break, repair and remove, and the network.

import { byId, element, fill } from "./dom.js";

export class Levers {
  #network = null;

  constructor(live) {
    this.live = live;
    for (const action of ["break", "repair", "remove"]) {
      byId(action).onclick = () => live.inject({ do: action, target: live.watched });
    }
    byId("network").onchange = ({ target }) => live.inject({ do: "network", value: target.value });
  }

  show() {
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
