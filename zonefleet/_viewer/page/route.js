// The quickest way to a vehicle's stop. It chooses lane by lane, so traffic may send it another.

const PASSING_S = 60; // As in zonefleet_core/site/routes.py: through traffic avoids buffers and depots.
const CLOSED_S = 1e6; // Not barred, since a vehicle that is inside must get out.

let known = { key: null, layout: null, legs: null };

/** The legs after those that the vehicle holds; null if it has no stop, or no way to it. */
export function routeOf({ layout, closures }, vehicle) {
  const { order, holds, next } = vehicle;
  if (!order?.zone || !holds.length || vehicle.broken) return null;
  if (vehicle.atGoal) return [];
  const first = vehicle.wait?.zone ?? next;
  const key = JSON.stringify([holds.at(-1), first, order.zone, order.after, ...closures.keys()]);
  if (known.key !== key || known.layout !== layout) {
    known = { key, layout, legs: search(layout, holds.at(-1), first, order, closures) };
  }
  return known.legs;
}

/** The stations that a vehicle could not get to and back from, with these roads closed. */
export function cutOffBy(ground, closed) {
  const [ahead, behind] = [new Map(), new Map()];
  const join = (table, from, to) => table.set(from, [...(table.get(from) ?? []), to]);
  for (const [from, zones] of ground.neighbours) {
    for (const to of zones.filter((zone) => !closed.includes(ground.placeOf(from, zone)))) {
      join(ahead, from, to);
      join(behind, to, from);
    }
  }
  const reach = (table, start) => {
    const found = new Set([start]);
    for (const zone of found) for (const next of table.get(zone) ?? []) found.add(next);
    return found;
  };
  // The site falls into parts with round trips in each. The largest goes on working.
  const [stations, seen] = [[...ground.stations.values()], new Set()];
  let main = new Set();
  for (const zone of stations.flatMap(({ zones }) => zones)) {
    if (seen.has(zone)) continue;
    const back = reach(behind, zone);
    const part = new Set([...reach(ahead, zone)].filter((each) => back.has(each)));
    for (const each of part) seen.add(each);
    if (part.size > main.size) main = part;
  }
  return stations
    .filter(({ zones }) => !zones.some((zone) => main.has(zone)))
    .map(({ name }) => name);
}

function search(layout, start, first, goal, closures) {
  const { ground } = layout;
  const choices = layout.neighbours(start);
  const frontier = [];
  const settled = new Set();
  const push = (before, from, zone) => {
    if (zone === goal.zone && goal.after && from !== goal.after) return;
    const leg = layout.leg(from, zone);
    const avoided = ground.buffers.has(zone) || !leg.path ? PASSING_S : 0;
    const passing = closures.has(ground.placeOf(from, zone)) ? CLOSED_S : avoided;
    const turnS = leg.turn ? leg.turnLength / leg.turnLimit : 0;
    frontier.push({ before, leg, s: (before?.s ?? 0) + turnS + leg.length / leg.limit + passing });
  };
  for (const zone of choices.includes(first) ? [first] : choices) push(null, start, zone);
  while (frontier.length) {
    const nearest = frontier.reduce((best, step, i) => (step.s < frontier[best].s ? i : best), 0);
    const [step] = frontier.splice(nearest, 1);
    const { zone } = step.leg;
    if (zone === goal.zone) return legsTo(step);
    if (settled.has(zone)) continue;
    settled.add(zone);
    for (const ahead of layout.neighbours(zone)) push(step, zone, ahead);
  }
  return null;
}

function legsTo(last) {
  const legs = [];
  for (let step = last; step; step = step.before) legs.push(step.leg);
  return legs.reverse();
}
