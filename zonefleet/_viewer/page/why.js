// What a vehicle or a machine is doing, and why. A sentence is a list of texts and `{link}`s.

import { duration } from "./format.js";

const MOST_NAMED = 8;
const link = (name) => ({ link: name });

/** The `wait` record that holds a vehicle up now. No record marks a claim that is withdrawn. */
export function hindrance(scene, vehicle) {
  const { wait } = vehicle;
  if (!wait || vehicle.atGoal || vehicle.hindered) return null;
  if (wait.reason === "emergency") return scene.suspended || scene.ground.planned ? wait : null;
  if (wait.reason === "planned") return wait; // The other may have yet to get there.
  const inTheWay = (name) => scene.vehicles.get(name)?.holds.some((z) => wait.zones.includes(z));
  return (wait.vehicles ?? []).every(inTheWay) ? wait : null;
}

export function toneOf(scene, vehicle) {
  if (vehicle.broken || !vehicle.holds.length) return "down";
  if (vehicle.hindered || hindrance(scene, vehicle)) return "waiting";
  return vehicle.way.some(({ leg }) => leg.path) && !isParked(scene, vehicle) ? "running" : "idle";
}

/** Under planned order an idle vehicle has no stop of its own: it stands until it is in the way. */
function isParked(scene, { order, holds, motion }) {
  const idle = !order || (order.action === "park" && !order.zone);
  return scene.ground.planned && idle && holds.length === 1 && scene.t >= motion.restAt;
}

/** A headline, a sentence that explains it, and since when it holds, if that is known. */
export function explain(scene, vehicle) {
  if (scene.awaited.size && !vehicle.broken) {
    return { state: "Held for vehicles of another run", reason: [siteNotice(scene)] };
  }
  const wait = hindrance(scene, vehicle);
  if (wait) return { since: wait.t, ...explainWait(scene, wait) };
  if (vehicle.hindered && vehicle.holds.length) return explainCondition(vehicle);
  if (toneOf(scene, vehicle) === "down") return explainWreck(vehicle);
  const { order, holds, motion } = vehicle;
  const resting = scene.t >= motion.restAt;
  if (isParked(scene, vehicle)) return explainParking(scene, vehicle);
  if (vehicle.atGoal && (resting || (!vehicle.way[0].leg.path && holds.length === 1))) {
    return explainStop(scene, vehicle);
  }
  if (!order) return { state: "Parked", reason: ["It has had no order yet."] };
  if (resting && scene.suspended) return { state: "Halted", reason: [EMERGENCY] };
  if (resting && !scene.outcome) {
    const reason = scene.ground.planned
      ? "No way to its stop is planned yet, or its claim or the grant is still on the network."
      : "Nothing is in its way. Its claim or the grant is still on the network.";
    return { state: "Awaiting a grant", reason: [reason] };
  }
  const to = order.station ?? order.zone;
  const turning = vehicle.spinning(scene.t) ? " Just now it is turning on the spot." : "";
  const state = {
    pick: `Fetching ${order.job}`,
    drop: `Carrying ${order.job}`,
    wait: `Going to wait for ${order.job}`,
    park: order.charge ? "Going to charge" : "Going to park",
  }[order.action];
  return { state, reason: [to ? `It is on its way to ${to}.` : "It moves so as to block nobody.", turning] };
}

/** Why the whole site stands still, if it does. */
export function siteNotice({ awaited, suspended }) {
  if (!awaited.size) return suspended ? "Emergency: traffic is suspended." : "";
  const names = [...awaited].slice(0, MOST_NAMED).join(", ");
  const more = awaited.size > MOST_NAMED ? ` and ${awaited.size - MOST_NAMED} more` : "";
  return `Nothing is granted until ${names}${more}, of another run, joins or is declared off the floor.`;
}

/** What is at the head of the queue that a vehicle is in. */
export function rootCause(scene, vehicle) {
  const chain = [vehicle];
  for (;;) {
    const ahead = scene.vehicles.get(hindrance(scene, chain.at(-1))?.vehicles?.[0]);
    if (!ahead || chain.includes(ahead)) break;
    chain.push(ahead);
  }
  if (chain.length === 1) return [];
  const head = chain.at(-1);
  const state = explain(scene, head).state.replace(/^./, (letter) => letter.toLowerCase());
  const lead = chain.length > 2 ? `At the head of this queue of ${chain.length}, ` : "";
  return [lead, link(head.name), ` is ${state}.`];
}

export function explainMachine(scene, { name }) {
  const record = scene.machines.get(name);
  const [state, reason] = MACHINE_STATES[record?.state ?? "idle"];
  return { state, reason: [reason], tone: record?.state ?? "idle", since: record?.t };
}

const EMERGENCY = "A wreck is being dealt with, and traffic is suspended until that is done.";
const MACHINE_STATES = {
  working: ["Working", "It is in the middle of a cycle."],
  waiting: ["Waiting", "It needs a free buffer or a container to go on."],
  idle: ["Idle", "It has nothing to do."],
  down: ["Down", "It is out of service."],
};

function explainWait({ ground, suspended }, { reason, zone, zones = [], vehicles = [] }) {
  const named = (place) => ground.nameOf(place);
  const other = link(vehicles[0]);
  const others = vehicles.slice(0, MOST_NAMED).flatMap((name, i) => [i ? ", " : "", link(name)]);
  if (vehicles.length > MOST_NAMED) others.push(` and ${vehicles.length - MOST_NAMED} more`);
  const [state, ...sentence] = {
    zone: ["Waiting for a zone", `It needs zone ${zone}, which `, other, " holds."],
    turn: [
      "Waiting for a turn",
      `Its turn into ${zone} conflicts with the turn that `,
      other,
      ` is using, from ${zones[0]} to ${zones[1]}.`,
    ],
    cycle: [
      "Waiting to avoid a deadlock",
      `Zone ${zone} is free, but taking it would close a black cycle of ${zones.length} zones with `,
      ...others,
      ".",
    ],
    priority: [
      "Giving way",
      `Its turn into ${zone} is clear, but `,
      other,
      ` has waited long to go from ${zones[0]} to ${zones[1]}, and goes first.`,
    ],
    overrun: [
      "Keeping clear of an overrun",
      `Zone ${zone} is closed, because `,
      other,
      ` has driven beyond the end of ${zones[0]}.`,
    ],
    planned: [
      "Waiting for its turn",
      `Its move to ${named(zone)} is planned after `,
      other,
      ` has gone from ${named(zones[0])} to ${named(zones[1])}.`,
    ],
    token: ["Waiting for the token", `Its claim on ${zone} is in line for the crossing token.`],
    emergency: suspended
      ? ["Waiting out an emergency", EMERGENCY]
      : ["Waiting for a way", `The way to ${named(zone)} is shut, or vehicles have yet to join.`],
  }[reason];
  return { state, reason: sentence };
}

function explainCondition({ holds, broken, condition }) {
  const zones = holds.join(" and ");
  return {
    state: condition.manual ? "In manual mode" : "Held up by an obstacle",
    since: condition.t,
    reason: [`It keeps ${zones}, and ${broken ? "is out of service" : "goes on when it can"}.`],
  };
}

function explainWreck({ holds, trapped, breakdown }) {
  const zones = holds.join(" and ");
  if (!holds.length) return { state: "Removed", reason: ["It is off the guide-path for repair."] };
  if (trapped) return { state: "Shut in", reason: [`No open way leads out of ${zones}.`] };
  const since = breakdown?.t;
  if (breakdown?.cause) {
    return { state: "Rejoining", reason: [`It is free again, and must settle in ${zones}.`] };
  }
  if (breakdown?.silent) {
    return {
      state: "Silent",
      since,
      reason: [`It may be anywhere in ${zones}, so it keeps them.`],
    };
  }
  return { state: "Broken down", since, reason: [`It cannot move, and keeps ${zones}.`] };
}

function explainParking(scene, { name, holds, battery }) {
  const place = scene.ground.nameOf(holds.at(-1));
  const [job] = scene.loads("vehicle", name);
  if (scene.withdrawn.has(name) && !job) {
    return { state: "Withdrawn", reason: [`It is parked in ${place}, and gets no jobs.`] };
  }
  if (battery?.charging) return { state: "Charging", reason: [`It stands in ${place}.`] };
  const why = job ? `There is nowhere to drop ${job} yet.` : "There is no job for it.";
  return { state: `Parked in ${place}`, reason: [why] };
}

function explainStop(scene, vehicle) {
  const { order, motion } = vehicle;
  const place = order.station ?? order.zone;
  if (order.action === "wait") {
    return { state: "Standing by", reason: [`It waits in ${order.zone} for ${order.job}.`] };
  }
  if (order.action === "park") return explainParking(scene, vehicle);
  const leftS = Math.max(motion.restAt, order.t) + (order.dwell_ms ?? 0) / 1000 - scene.t;
  const left = leftS > 0 ? `with ${duration(leftS)} to go` : "and awaits its next order";
  const state = `${order.action === "pick" ? "Picking up" : "Setting down"} ${order.job}`;
  return { state, reason: [`It stands at ${place}, ${left}.`] };
}
