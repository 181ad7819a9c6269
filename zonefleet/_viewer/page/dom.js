// Small helpers for the page. Text only ever enters it as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const shown = new WeakMap();

/** Fill `parent` from `items`, unless they are unchanged: a click must find its button in place. */
export function fill(parent, items, make) {
  const key = JSON.stringify(items);
  if (shown.get(parent) === key) return;
  shown.set(parent, key);
  parent.replaceChildren(...items.flatMap(make));
}

/** The nodes of a sentence. Each `{link}` selects a vehicle, and each `{place}` shows a place. */
export function partsOf(parts, page) {
  return parts.map((part) => {
    if (typeof part === "string") return part;
    const onclick = () => ("link" in part ? page.select(part.link) : page.showPlace(part.place));
    return element("button", { className: "link", onclick }, part.link ?? part.place);
  });
}

/** A canvas's context, cleared, in CSS pixels. */
export function blankContext(canvas, width, height) {
  const ratio = devicePixelRatio;
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
  }
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}
