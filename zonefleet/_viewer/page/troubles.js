// The list of what is wrong now: wrecks, closures, cut-off jobs and machines that are down.

import { byId, element, fill, partsOf } from "./dom.js";
import { counted } from "./format.js";
import { blamed, explain, listed, obstacles, whereIs } from "./why.js";

const MOST_ROWS = 50;

export function showTroubles(scene, page) {
  const rows = troublesOf(scene);
  const rest = rows.length > MOST_ROWS ? [[`and ${rows.length - MOST_ROWS} more`]] : [];
  byId("troubles").hidden = !rows.length;
  fill(byId("troubles"), [...rows.slice(0, MOST_ROWS), ...rest], (parts) =>
    element("li", {}, ...partsOf(parts, page)),
  );
}

/** Each is a sentence, as in why.js. */
function troublesOf(scene) {
  const vehicles = [...scene.vehicles.values()];
  const stopped = vehicles.filter((each) => each.hindered || (each.broken && !each.trapped));
  const down = [...scene.machines.values()].filter(({ state }) => state === "down");
  const heldUp = new Map();
  for (const vehicle of stopped.length || scene.closures.size || down.length ? vehicles : []) {
    for (const name of blamed(scene, vehicle)) heldUp.set(name, (heldUp.get(name) ?? 0) + 1);
  }
  const cutOff = [...scene.cutOff.values()];
  const harm = (name) => {
    const jobs = cutOff.reduce((sum, each) => sum + (each.by.includes(name) ? each.count : 0), 0);
    const deeds = [
      heldUp.has(name) && `holds up ${counted(heldUp.get(name), "vehicle")}`,
      jobs && `cuts off ${counted(jobs, "job")}`,
    ].filter(Boolean);
    return deeds.length ? ` It ${deeds.join(" and ")}.` : "";
  };
  const ofVehicle = (vehicle) => {
    const state = explain(scene, vehicle).state.toLowerCase().replace("withdrawn · ", "");
    const place = vehicle.holds.length ? ` at ${whereIs(scene, vehicle)}` : "";
    return [{ link: vehicle.name }, ` is ${state}${place}.`, harm(vehicle.name)];
  };
  const ofClosure = ([place, { step }]) => [
    { place },
    step === "closed" ? " is closed, and empty." : " is closed, but not empty yet.",
    harm(place),
  ];
  const ofStation = ({ station, count, by }) => [
    `${counted(count, "job")} cut off: no way leads to `,
    { place: station },
    ...(by.length ? [" past ", ...obstacles(scene, by)] : []),
    ".",
  ];
  const removed = vehicles.filter(({ holds }) => !holds.length).map(({ name }) => name);
  const strangers = [...scene.awaited].join(", ");
  return [
    strangers && [
      `Nothing is granted until ${strangers}, of another run, joins or is declared off the floor.`,
    ],
    scene.suspended && ["Traffic is halted while a wreck is dealt with."],
    ...stopped.filter(({ holds }) => holds.length).map(ofVehicle),
    ...[...scene.closures].map(ofClosure),
    ...cutOff.map(ofStation),
    ...down.map(({ machine }) => [{ link: machine }, " is down.", harm(machine)]),
    removed.length && ["Off the site for repair: ", ...listed(scene, removed), "."],
  ].filter(Boolean);
}
