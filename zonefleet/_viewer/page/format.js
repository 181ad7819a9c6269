// Numbers as people read them.

const twoDigits = (value) => String(Math.floor(value)).padStart(2, "0");
const grouped = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const count = (value) => grouped.format(value);

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const clock = (t) =>
  `${Math.floor(t / 3600)}:${twoDigits((t / 60) % 60)}:${twoDigits(t % 60)}`;

export const duration = (s) => (s < 120 ? `${count(Math.max(s, 0))} s` : `${count(s / 60)} min`);

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
