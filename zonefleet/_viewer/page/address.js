// The part of the address after '#'. It follows the page, so that a copy opens the same view.

import { options } from "./api.js";
import { clock } from "./format.js";

const KEYS = ["token", "t", "vehicle", "place", "level"];
const EVERY_MS = 400; // Browsers refuse to change the address much more often.

let writtenAt = -Infinity;

/** The time that the address asks for: null if none, and NaN if it is no time. */
export function askedTime() {
  if (!options.has("t")) return null;
  const parts = /^(?:(?:(\d+):)?(\d+):)?(\d+(?:\.\d*)?)$/.exec(options.get("t").trim());
  if (!parts) return NaN;
  const [hours, minutes, seconds] = parts.slice(1).map((part) => Number(part ?? 0));
  const overflows = (parts[2] && seconds >= 60) || (parts[1] && minutes >= 60);
  return overflows ? NaN : 3600 * hours + 60 * minutes + seconds;
}

/** What the address asks for that the page cannot show, in words. */
export function misunderstood(source, { vehicles, ground }) {
  const [t, { vehicle, place, level }] = [askedTime(), Object.fromEntries(options)];
  const isMachine = ground.agents.some(({ name }) => name === vehicle);
  const faults = [
    ...[...options.keys()]
      .filter((key) => !KEYS.includes(key))
      .map((key) => `“${key}” means nothing`),
    Number.isNaN(t) && `“${options.get("t")}” is no time, such as 0:20:00 or 1200`,
    t !== null && source.live && "a live run has no other time than now",
    !source.live &&
      t > source.timeline.end_s + 1 &&
      `the run ends at ${clock(source.timeline.end_s)}`,
    vehicle &&
      !vehicles.has(vehicle) &&
      !isMachine &&
      `there is no vehicle “${vehicle}” at this time`,
    place && !ground.findPlace(place) && `there is no place “${place}”`,
    level && !ground.levels.some(({ name }) => name === level) && `there is no level “${level}”`,
  ].filter(Boolean);
  return faults.length ? `This link was not wholly understood: ${faults.join("; ")}.` : "";
}

/** Make the address say `view`, which has a value or null for each key. */
export function follow({ t, ...view }) {
  const whole = Math.round(1000 * t);
  const fraction = whole % 1000 ? String((whole % 1000) / 1000).slice(1) : "";
  const time = t === null ? null : clock(Math.floor(whole / 1000)) + fraction;
  const said = Object.entries({ token: options.get("token"), t: time, ...view });
  const text = new URLSearchParams(said.filter(([, value]) => value)).toString();
  const hash = `#${text.replaceAll("%3A", ":")}`;
  if (hash === location.hash || performance.now() < writtenAt + EVERY_MS) return;
  writtenAt = performance.now();
  history.replaceState(null, "", hash);
}
