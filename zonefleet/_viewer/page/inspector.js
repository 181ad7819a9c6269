// The panel of the selected vehicle or machine.

import { byId, element, fill, partsOf, setText } from "./dom.js";
import { clock, count, duration } from "./format.js";
import { describeMessage, describeRecord } from "./messages.js";
import { routeOf } from "./route.js";
import { explain, explainMachine, rootCause, toneOf } from "./why.js";

const FRESH_S = 15;

export class Inspector {
  constructor(page) {
    Object.assign(this, { page, source: page.source });
    byId("close").onclick = () => page.select(null);
  }

  /** Says whether there is anything of this name to show. */
  show(scene, name) {
    const vehicle = scene.vehicles.get(name);
    const machine = scene.ground.agents.find((each) => each.name === name);
    if (!vehicle && !machine) return false;
    const why = vehicle ? explain(scene, vehicle) : explainMachine(scene, machine);
    const tone = vehicle ? toneOf(scene, vehicle) : why.tone;
    const nodes = (part) => partsOf([part], this.page);
    setText(byId("name"), name);
    byId("why").className = tone;
    setText(
      byId("state"),
      why.state + (why.since === undefined ? "" : ` · ${duration(scene.t - why.since)}`),
    );
    fill(byId("reason"), why.reason, nodes);
    fill(byId("further"), vehicle ? rootCause(scene, vehicle) : [], nodes);
    fill(
      byId("facts"),
      vehicle
        ? vehicleFacts(scene, vehicle, this.source.radioOf(name))
        : machineFacts(scene, machine),
      fact,
    );
    byId("follow-control").hidden = !vehicle;
    this.#showActions(vehicle, tone === "down" && !vehicle?.trapped);
    this.#showMessages(vehicle);
    return true;
  }

  #showActions(vehicle, broken) {
    const { hasControls, canAct } = this.source;
    byId("actions").hidden = !hasControls;
    byId("break").disabled = !canAct || broken;
    byId("repair").disabled = !canAct || !broken;
    byId("remove").hidden = !vehicle;
    byId("remove").disabled = !canAct || !broken || !vehicle?.onTheFloor;
  }

  #showMessages(vehicle) {
    const named = (zone) => this.source.ground.nameOf(zone);
    const heard = vehicle ? this.source.messagesOf(vehicle.name) : [];
    const lines = heard.length
      ? heard.map((message) => [clock(message.t), describeMessage(message, named)])
      : (vehicle?.recent ?? [])
          .toSorted((a, b) => a.t - b.t)
          .map((record) => [clock(record.t), describeRecord(record, named)]);
    setText(
      byId("messages-title"),
      heard.length ? "Recent messages" : vehicle ? "Recent events" : "",
    );
    fill(byId("messages"), lines.reverse(), (line) =>
      element("li", {}, ...line.map((text) => element("span", {}, text))),
    );
  }
}

const fact = ([name, value]) => [element("dt", {}, name), element("dd", {}, value)];

function vehicleFacts(scene, vehicle, radio) {
  const { order, holds, battery, condition, failure, type } = vehicle;
  const named = (zone) => scene.ground.nameOf(zone);
  const route = routeOf(scene, vehicle);
  const metres = route?.reduce((sum, leg) => sum + leg.turnLength + (leg.path ? leg.length : 0), 0);
  const place = order?.station ?? (order?.zone && named(order.zone));
  const job = scene.jobOf(vehicle);
  const ahead = route ? "its stop is granted" : "none";
  return [
    type && ["Type", type],
    ["Job", job ? job + (place ? `: ${order.action} at ${place}` : "") : "none"],
    ["Load", scene.loads("vehicle", vehicle.name).join(", ") || "empty"],
    ["Holds", [...new Set(holds.map(named))].join(" → ") || "nothing"],
    ["Route", route?.length ? `${count(metres)} m to ${named(order.zone)}` : ahead],
    ["Speed", `${vehicle.motion.state(scene.t).speed.toFixed(1)} m/s`],
    ["Link", describeLink(scene, vehicle, radio)],
    battery && ["Charge", `${Math.round(100 * battery.charge)}%${battery.charging ? " ↑" : ""}`],
    condition.error && ["Error", condition.error],
    failure && ["Failed", `${failure.action} of ${failure.job} at ${clock(failure.t)}`],
  ].filter(Boolean);
}

/** The last round trip that was recorded. Without a network injector only grants have one. */
function describeLink(scene, { roundTrip, broken, breakdown }, radio) {
  if (radio === "partition" || (broken && breakdown?.silent)) return "no answer";
  if (!roundTrip) return "–";
  const ageS = scene.t - roundTrip.t;
  return `${count(roundTrip.ms)} ms round trip${ageS > FRESH_S ? `, ${duration(ageS)} ago` : ""}`;
}

function machineFacts(scene, { name, kind, zones }) {
  if (!zones) return [["Kind", kind]];
  const buffer = (zone) => [
    "Buffer",
    `${zone}: ${scene.loads("buffer", zone).join(", ") || "empty"}`,
  ];
  return [
    ["Kind", kind],
    ["Load", scene.loads("machine", name).join(", ") || "empty"],
    ...zones.map(buffer),
  ];
}
