// The colours of style.css, for the canvases.

const style = getComputedStyle(document.documentElement);
const NAMES =
  "ink muted rule paper ground road wall grey sky blue green yellow orange vermilion purple";

export const palette = Object.fromEntries(
  NAMES.split(" ").map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
);
