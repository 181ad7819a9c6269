// The panel of the selected vehicle or machine.

import { byId, element, fill, setText } from "./dom.js";
import { clock, count, duration } from "./format.js";
import { describeMessage, describeRecord } from "./messages.js";
import { routeOf } from "./route.js";
import { explain, explainMachine, rootCause, toneOf } from "./why.js";

export class Inspector {
  constructor(source, select) {
    Object.assign(this, { source, select });
    byId("close").onclick = () => select(null);
  }

  /** Says whether there is anything of this name to show. */
  show(scene, name) {
    const vehicle = scene.vehicles.get(name);
    const machine = scene.ground.machines.find((each) => each.name === name);
    if (!vehicle && !machine) return false;
    const why = vehicle ? explain(scene, vehicle) : explainMachine(scene, machine);
    const tone = vehicle ? toneOf(scene, vehicle) : why.tone;
    setText(byId("name"), name);
    byId("why").className = tone;
    setText(
      byId("state"),
      why.state + (why.since === undefined ? "" : ` · ${duration(scene.t - why.since)}`),
    );
    fill(byId("reason"), why.reason, (part) => this.#part(part));
    fill(byId("further"), vehicle ? rootCause(scene, vehicle) : [], (part) => this.#part(part));
    fill(
      byId("facts"),
      vehicle ? vehicleFacts(scene, vehicle) : machineFacts(scene, machine),
      fact,
    );
    byId("follow-control").hidden = !vehicle;
    this.#showActions(vehicle, tone === "down" && !vehicle?.trapped);
    this.#showMessages(vehicle);
    return true;
  }

  #part(part) {
    if (typeof part === "string") return part;
    return element(
      "button",
      { className: "link", onclick: () => this.select(part.link) },
      part.link,
    );
  }

  #showActions(vehicle, broken) {
    byId("actions").hidden = !this.source.canInject;
    byId("break").disabled = broken;
    byId("repair").disabled = !broken;
    byId("remove").hidden = !vehicle;
    byId("remove").disabled = !broken || !vehicle?.way.some(({ leg }) => leg.path);
  }

  #showMessages(vehicle) {
    const heard = vehicle ? this.source.messagesOf(vehicle.name) : [];
    const lines = heard.length
      ? heard.map((message) => [clock(message.t), describeMessage(message)])
      : (vehicle?.recent ?? [])
          .toSorted((a, b) => a.t - b.t)
          .map((record) => [clock(record.t), describeRecord(record)]);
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

function vehicleFacts(scene, vehicle) {
  const { order, holds, next, roundTripMs, battery, condition, failure } = vehicle;
  const route = routeOf(scene, vehicle);
  const metres = route?.reduce((sum, leg) => sum + leg.turnLength + (leg.path ? leg.length : 0), 0);
  const place = order?.station ?? order?.zone;
  const job = order?.job ? order.job + (place ? `: ${order.action} at ${place}` : "") : "none";
  return [
    ["Job", job],
    ["Load", scene.loads("vehicle", vehicle.name).join(", ") || "empty"],
    ["Zones", (holds.join(" → ") || "none") + (next ? `, next ${next}` : "")],
    [
      "Route",
      route?.length
        ? `${count(metres)} m to ${order.zone}`
        : route
          ? "its stop is granted"
          : "none",
    ],
    ["Speed", `${vehicle.motion.state(scene.t).speed.toFixed(1)} m/s`],
    ["Link", roundTripMs === null ? "–" : `${count(roundTripMs)} ms round trip`],
    battery && ["Charge", `${Math.round(100 * battery.charge)}%${battery.charging ? " ↑" : ""}`],
    condition.error && ["Error", condition.error],
    failure && ["Failed", `${failure.action} of ${failure.job} at ${clock(failure.t)}`],
  ].filter(Boolean);
}

function machineFacts(scene, { name, kind, zones }) {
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
