// Panning, zooming and clicking on the map, by mouse, touch or keys.

const CLICK_PIXELS = 4;
const KEY_PIXELS = 60;
export const ZOOM_STEP = 1.5;

/** `map` has `camera`, `pan(right, down)`, `click(left, top)` and `hover(left, top)`. */
export function listen(canvas, map) {
  const pointers = new Map();
  let travelled = 0;

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = pointers.size > 1 ? Infinity : 0;
  };
  canvas.onpointermove = (event) => {
    const [from, to] = [pointers.get(event.pointerId), [event.offsetX, event.offsetY]];
    if (!from) return map.hover(...to);
    const other = [...pointers.values()].find((point) => point !== from);
    pointers.set(event.pointerId, to);
    travelled += distance(from, to);
    if (other) map.camera.zoom((distance(to, other) || 1) / (distance(from, other) || 1), ...other);
    else if (travelled > CLICK_PIXELS) map.pan(to[0] - from[0], to[1] - from[1]);
  };
  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travelled <= CLICK_PIXELS) {
      map.click(event.offsetX, event.offsetY);
    }
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    map.camera.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
  };
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const act = {
      ArrowLeft: () => map.pan(KEY_PIXELS, 0),
      ArrowRight: () => map.pan(-KEY_PIXELS, 0),
      ArrowUp: () => map.pan(0, KEY_PIXELS),
      ArrowDown: () => map.pan(0, -KEY_PIXELS),
      "+": () => map.camera.zoom(ZOOM_STEP),
      "-": () => map.camera.zoom(1 / ZOOM_STEP),
      0: () => map.camera.fit(),
    }[event.key];
    if (act) event.preventDefault();
    act?.();
  };
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
