// What a vehicle or a machine is doing, and why.
//
// The reasons are the sentences that `zonefleet status` uses, which the server sends from
// zonefleet_core/protocol/reasons.py. Filled in, a sentence is a list of parts: texts, `{link}`s to
// vehicles, and `{place}`s on the map.

import { count, duration } from "./format.js";

const MOST_NAMED = 8;
const WAITS = {
  zone: "Waiting for a zone",
  turn: "Waiting for a turn",
  cycle: "Waiting to avoid a deadlock",
  priority: "Giving way",
  overrun: "Keeping clear of an overrun",
  planned: "Waiting for its turn",
  token: "Waiting for the token",
  emergency: "Waiting for a way",
  door: "Waiting for a door",
  lift: "Waiting for a lift",
};
const MACHINE_STATES = {
  working: ["Working", "It is in the middle of a cycle."],
  idle: ["Idle", "It has nothing to do."],
  down: ["Down", "It is out of service."],
};

/** Several vehicles and places, as parts of a sentence. */
export function listed(scene, names) {
  const part = (name) => (scene.closures.has(name) ? { place: name } : { link: name });
  const parts = names.slice(0, MOST_NAMED).flatMap((name, i) => [i ? ", " : "", part(name)]);
  return names.length > MOST_NAMED ? [...parts, ` and ${names.length - MOST_NAMED} more`] : parts;
}

/** A reason, with its blanks filled in. */
function sentence({ ground }, key, blanks = {}) {
  const pieces = (ground.reasons[key] ?? ground.reasons.other).split(/\{(\w+)\}/);
  pieces[0] = pieces[0].replace(/^./, (letter) => letter.toUpperCase());
  return [...pieces.flatMap((piece, i) => (i % 2 ? blanks[piece] : piece)), "."];
}

/** The wrecks and closures that cut something off, in words. */
export function obstacles(scene, names) {
  if (!names.length) return [scene.ground.reasons.unknown];
  const kindOf = (name) =>
    scene.closures.has(name) ? "closure" : scene.machines.has(name) ? "outage" : "wreck";
  const words = (name) => scene.ground.reasons[kindOf(name)].split("{name}");
  const each = names
    .slice(0, MOST_NAMED)
    .map((name) => words(name).toSpliced(1, 0, ...listed(scene, [name])));
  return each.flatMap((parts, i) => [i ? " and " : "", ...parts]);
}

/** The `wait` record that holds a vehicle up now. No record marks a claim that is withdrawn. */
export function hindrance(scene, vehicle) {
  const { wait } = vehicle;
  if (!wait || vehicle.atGoal || vehicle.hindered) return null;
  if (wait.reason === "emergency") return scene.suspended || scene.ground.planned ? wait : null;
  // What it waits for may have yet to get there.
  if (!wait.zones || ["planned", "door", "lift"].includes(wait.reason)) return wait;
  const inTheWay = (name) => scene.vehicles.get(name)?.holds.some((z) => wait.zones.includes(z));
  return (wait.vehicles ?? []).every(inTheWay) ? wait : null;
}

export function toneOf(scene, vehicle) {
  if (vehicle.broken || !vehicle.holds.length) return "down";
  const held = vehicle.hindered || hindrance(scene, vehicle) || isHalted(scene, vehicle);
  if (held || cutOffLoad(scene, vehicle)) return "waiting";
  return vehicle.onTheFloor && !isParked(scene, vehicle) ? "running" : "idle";
}

/** Under planned order an idle vehicle has no stop of its own: it stands until it is in the way. */
function isParked(scene, { order, holds, motion }) {
  const idle = !order || (order.action === "park" && !order.zone);
  return scene.ground.planned && idle && holds.length === 1 && scene.t >= motion.restAt;
}

/** Whether it stands because all traffic does. One that picks or drops is still at work. */
function isHalted(scene, vehicle) {
  if (!scene.suspended && !scene.awaited.size) return false;
  const { order, motion } = vehicle;
  const hasBusiness = order?.job || vehicle.onTheFloor;
  return hasBusiness && scene.t >= motion.restAt && !(dwellLeftS(scene, vehicle) > 0);
}

function dwellLeftS(scene, { order, motion, atGoal }) {
  if (!atGoal || !["pick", "drop"].includes(order.action)) return null;
  return Math.max(motion.restAt, order.t) + (order.dwell_ms ?? 0) / 1000 - scene.t;
}

/** If no way leads to where its load must go: that station, and what is in the way. */
function cutOffLoad(scene, { name, order }) {
  if (!scene.cutOff.size || order?.action === "drop") return undefined;
  const jobs = scene.loads("vehicle", name);
  return [...scene.cutOff.values()].find((each) => jobs.some((job) => each.jobs.includes(job)));
}

/** A vehicle, and then each that the one before waits for. */
function queueOf(scene, vehicle) {
  const chain = [vehicle];
  for (;;) {
    const ahead = scene.vehicles.get(hindrance(scene, chain.at(-1))?.vehicles?.[0]);
    if (!ahead || chain.includes(ahead)) return chain;
    chain.push(ahead);
  }
}

/** The wrecks, closures and hindered vehicles that hold a vehicle up, by name. */
export function blamed(scene, vehicle) {
  if (toneOf(scene, vehicle) !== "waiting" && !vehicle.trapped) return [];
  const head = queueOf(scene, vehicle).at(-1);
  if (head !== vehicle && !head.trapped && (head.broken || head.hindered)) return [head.name];
  const [awaited] = hindrance(scene, head)?.vehicles ?? [];
  if (scene.machines.get(awaited)?.state === "down") return [awaited];
  if (cutOffLoad(scene, head)) return cutOffLoad(scene, head).by;
  if (head.trapped || (scene.suspended && !head.hindered)) return scene.wrecks;
  const shut = hindrance(scene, head)?.reason === "emergency";
  return shut ? [...scene.wrecks, ...scene.closures.keys()] : [];
}

/** A headline, a sentence that explains it, and since when it holds, if that is known. */
export function explain(scene, vehicle) {
  const why = explainState(scene, vehicle);
  const withdrawn = scene.withdrawn.has(vehicle.name) && why.state !== "Withdrawn";
  return withdrawn ? { ...why, state: `Withdrawn · ${why.state}` } : why;
}

function explainState(scene, vehicle) {
  const { order, holds, motion } = vehicle;
  if (vehicle.hindered && holds.length) return explainCondition(scene, vehicle);
  if (toneOf(scene, vehicle) === "down") return explainWreck(scene, vehicle);
  if (scene.awaited.size) {
    const vehicles = [...scene.awaited].slice(0, MOST_NAMED).join(", ");
    return { state: "Halted", reason: sentence(scene, "strangers", { vehicles }) };
  }
  const [wait, lost] = [hindrance(scene, vehicle), cutOffLoad(scene, vehicle)];
  if (isHalted(scene, vehicle) && (!wait || wait.reason === "emergency")) {
    return { state: "Halted", reason: sentence(scene, "halt") };
  }
  if (wait) {
    const blanks = {
      zone: scene.ground.nameOf(wait.zone),
      vehicles: listed(scene, wait.vehicles ?? []),
    };
    const state = WAITS[wait.reason] ?? "Waiting";
    return { since: wait.t, state, reason: sentence(scene, wait.reason, blanks) };
  }
  if (lost) {
    const blanks = { station: { place: lost.station }, obstacles: obstacles(scene, lost.by) };
    return { state: `Cut off from ${lost.station}`, reason: sentence(scene, "cut off", blanks) };
  }
  const resting = scene.t >= motion.restAt;
  if (isParked(scene, vehicle)) return explainParking(scene, vehicle);
  if (vehicle.atGoal && (resting || (!vehicle.onTheFloor && holds.length === 1))) {
    return explainStop(scene, vehicle);
  }
  if (!order) return { state: "Parked", reason: sentence(scene, "no job") };
  if (resting && !scene.outcome) {
    const reason = scene.ground.planned
      ? "No way to its stop is planned yet, or its claim or the grant is still on the network."
      : "Nothing is in its way. Its claim or the grant is still on the network.";
    return { state: "Awaiting a grant", reason: [reason] };
  }
  const to = order.station ?? (order.zone && scene.ground.nameOf(order.zone));
  const state = {
    pick: `Fetching ${order.job}`,
    drop: `Carrying ${order.job}`,
    wait: `Going to wait for ${order.job}`,
    park: order.charge ? "Going to charge" : "Going to park",
  }[order.action];
  const turning = vehicle.spinning(scene.t) ? " Just now it is turning on the spot." : "";
  const going = to ? `It is on its way to ${to}.` : "It moves so as to block nobody.";
  return { state, reason: [going, turning] };
}

/** What is at the head of the queue that a vehicle is in, or has stopped the traffic. */
export function rootCause(scene, vehicle) {
  const chain = queueOf(scene, vehicle);
  if (chain.length === 1) {
    const names = cutOffLoad(scene, vehicle) ? [] : blamed(scene, vehicle);
    if (scene.machines.has(names[0])) return [{ link: names[0] }, " is down."];
    return names.length ? ["In the way: ", ...obstacles(scene, names), "."] : [];
  }
  const head = chain.at(-1);
  const state = explainState(scene, head).state.replace(/^./, (letter) => letter.toLowerCase());
  const lead = chain.length > 2 ? `At the head of this queue of ${chain.length}, ` : "";
  return [lead, { link: head.name }, ` is ${state}.`];
}

export function explainMachine(scene, { name, kind }) {
  if (kind === "door" || kind === "lift") return explainEquipment(scene, name);
  const { state: tone = "idle", t: since } = scene.machines.get(name) ?? {};
  const [state, ...reason] = MACHINE_STATES[tone] ?? ["Waiting", ...sentence(scene, "machine")];
  return { state, reason, tone, since };
}

function explainEquipment({ machines, ground }, name) {
  const { state: tone = "idle", t: since, open, moving, silent, stop } = machines.get(name) ?? {};
  const where = stop ? ` Its car ${moving ? "was last" : "is"} at ${ground.nameOf(stop)}.` : "";
  const state =
    tone === "down" ? (silent ? "Silent" : "Down") : moving ? "Moving" : open ? "Open" : "Shut";
  const passable = tone !== "down" && open ? "A vehicle may pass." : "No vehicle may pass.";
  return { state, reason: [passable, where], tone, since };
}

/** Where a vehicle is, by the names on the map. */
export function whereIs({ ground }, { holds }) {
  return [...new Set(holds.map((zone) => ground.nameOf(zone)))].slice(0, 3).join(" and ");
}

function explainCondition(scene, vehicle) {
  const { broken, condition } = vehicle;
  const then = broken ? "is out of service" : "goes on when it can";
  return {
    state: condition.manual ? "In manual mode" : "Held up by an obstacle",
    since: condition.t,
    reason: [`It keeps ${whereIs(scene, vehicle)}, and ${then}.`],
  };
}

function explainWreck(scene, vehicle) {
  const [{ holds, trapped, breakdown }, place] = [vehicle, whereIs(scene, vehicle)];
  if (!holds.length) return { state: "Removed", reason: sentence(scene, "removed") };
  if (trapped) return { state: "Trapped", reason: sentence(scene, "trapped") };
  if (breakdown?.cause) {
    return { state: "Rejoining", reason: [`It is free again, and must settle in ${place}.`] };
  }
  const [state, reason] = breakdown?.silent
    ? ["Silent", `It may be anywhere in ${place}, so it keeps all of that.`]
    : ["Broken down", `It cannot move, and keeps ${place}.`];
  return { state, since: breakdown?.t, reason: [reason] };
}

function explainParking(scene, { name, holds, battery }) {
  const place = scene.ground.nameOf(holds.at(-1));
  const [job] = scene.loads("vehicle", name);
  if (scene.withdrawn.has(name) && !job) {
    return { state: "Withdrawn", reason: [`It is parked in ${place}, and gets no jobs.`] };
  }
  if (battery?.charging) return { state: "Charging", reason: [`It stands in ${place}.`] };
  const state = `Parked in ${place}`;
  if (job || !scene.cutOff.size)
    return { state, reason: sentence(scene, job ? "no place" : "no job") };
  const cut = [...scene.cutOff.values()];
  const blanks = {
    count: count(cut.reduce((sum, each) => sum + each.count, 0)),
    obstacles: obstacles(scene, [...new Set(cut.flatMap(({ by }) => by))]),
  };
  return { state, reason: sentence(scene, "no job in reach", blanks) };
}

function explainStop(scene, vehicle) {
  const { order } = vehicle;
  if (order.action === "park") return explainParking(scene, vehicle);
  if (order.action === "wait") {
    return { state: `Standing by for ${order.job}`, reason: sentence(scene, "not ready") };
  }
  const leftS = dwellLeftS(scene, vehicle);
  const left = leftS > 0 ? `with ${duration(leftS)} to go` : "and awaits its next order";
  const state = `${order.action === "pick" ? "Picking up" : "Setting down"} ${order.job}`;
  const place = order.station ?? scene.ground.nameOf(order.zone);
  return { state, reason: [`It stands at ${place}, ${left}.`] };
}
