// Jobs done, crane waiting and round trips over time.

import { blankContext, byId, element, setText } from "./dom.js";
import { clamp, clock, count } from "./format.js";
import { palette } from "./palette.js";

const percent = (value) => (value === null ? "–" : `${count(value)}%`);
const CHARTS = [
  { key: "jobs_per_hour", title: "Jobs done", figure: rate, colour: palette.blue },
  { key: "crane_waiting_percent", title: "Crane waiting", figure: percent, colour: palette.orange },
  { key: "round_trip_ms", title: "Round trip", figure: roundTrip, colour: palette.purple },
];
const RECENT_S = 15;
const LEAST_BINS = 20;
const LEAST_TOP = 10;
const AXIS_PIXELS = 44;

export class Charts {
  constructor(ground) {
    const hasCranes = ground.machines.some(({ kind }) => kind === "crane");
    this.charts = CHARTS.filter(({ key }) => hasCranes || !key.startsWith("crane")).map(
      (chart) => ({
        ...chart,
        value: element("b"),
        canvas: element("canvas", { role: "img", ariaLabel: `${chart.title} over time` }),
      }),
    );
    const figure = ({ title, value, canvas }) =>
      element("figure", {}, element("figcaption", {}, title, value), canvas);
    byId("charts").replaceChildren(...this.charts.map(figure));
  }

  /** Bins after the scene's time are pale. A live run's last bin is still filling, so it is too. */
  show(source, scene) {
    const { curves, live } = source;
    const earlier = live ? Math.max(source.jobsDone - curves.jobs_done.at(-1), 0) : 0;
    const done = curves.jobs_done.map((jobs) => earlier + jobs);
    for (const chart of this.charts) {
      const values = curves[chart.key];
      const last = Math.max(values.length - (live && !source.atEnd ? 2 : 1), 0);
      const now = clamp(Math.floor((scene.t - curves.start_s) / curves.bin_s), 0, last);
      setText(chart.value, chart.figure(values[now], source, scene));
      const bins = live ? Math.max(values.length, LEAST_BINS) : values.length;
      if (chart.canvas.clientWidth)
        draw(chart, chart.key === "jobs_per_hour" ? done : values, now, bins);
    }
  }
}

/** At the end it is the rate of the summary. Before that it is the rate of the last few jobs. */
function rate(lately, { curves, atEnd }) {
  if (!atEnd) return lately === null ? "–" : `${count(lately)} jobs/h lately`;
  const span = curves.start_s ? `since ${clock(curves.start_s)}` : "over the run";
  return `${count(curves.overall_per_hour)} jobs/h ${span}`;
}

/** The mean of the vehicles' latest round trips, as far as those are recent. */
function roundTrip(_, source, { t, vehicles }) {
  if (source.radioOf() === "partition") return "no answer";
  const trips = [...vehicles.values()].map((vehicle) => vehicle.roundTrip);
  const recent = trips.filter((trip) => trip && t - trip.t < RECENT_S);
  return recent.length
    ? `${count(recent.reduce((sum, { ms }) => sum + ms, 0) / recent.length)} ms`
    : "–";
}

function draw({ canvas, colour }, values, now, bins) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const context = blankContext(canvas, width, height);
  const most = Math.max(LEAST_TOP, ...values);
  const power = 10 ** Math.floor(Math.log10(most));
  const top = Math.ceil(most / power) * power;
  const [floor, span, pitch] = [height - 6, height - 12, (width - AXIS_PIXELS) / bins];
  Object.assign(context, {
    font: "10px system-ui, sans-serif",
    textAlign: "right",
    textBaseline: "middle",
  });
  for (const share of [0, 1]) {
    context.fillStyle = palette.rule;
    context.fillRect(AXIS_PIXELS, floor - share * span, width, 1);
    context.fillStyle = palette.muted;
    context.fillText(count(share * top), AXIS_PIXELS - 5, floor - share * span + 1);
  }
  if (values.includes(0) && !values.some(Boolean))
    context.fillText("0 throughout", width, floor - 8);
  context.fillStyle = colour;
  values.forEach((value, index) => {
    const bar = (value / top) * span;
    context.globalAlpha = index > now ? 0.25 : 1;
    context.fillRect(AXIS_PIXELS + index * pitch, floor - bar, Math.max(pitch - 1, 1), bar);
  });
  context.globalAlpha = 1;
}
