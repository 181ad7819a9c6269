// The replay's controls: play, pause, speed, and the scrubber with its marks.

import { byId, element, fill, setText } from "./dom.js";
import { clock } from "./format.js";

const SPEEDS = [0.25, 1, 2, 5, 10, 20, 50, 100, 500];
const MARK_PLACES = 300;
const STEP_S = 5;

const isTyping = ({ target }) => target.matches("input[type=search]");

export class Transport {
  #held = false;

  constructor(page) {
    const replay = page.source;
    Object.assign(this, { page, replay });
    const [speed, scrubber] = [byId("speed"), byId("scrubber")];
    speed.replaceChildren(...SPEEDS.map((value) => element("option", { value }, `${value}×`)));
    speed.value = replay.speed;
    speed.onchange = () => (replay.speed = Number(speed.value));
    scrubber.oninput = () => replay.seek(scrubber.valueAsNumber);
    scrubber.onpointerdown = () => (this.#held = true);
    for (const end of ["pointerup", "pointercancel"])
      addEventListener(end, () => (this.#held = false));
    byId("play").onclick = () => this.#toggle();
    addEventListener("keydown", (event) => this.#press(event));
    // Or the button or the box that has the focus would take it for a click.
    addEventListener(
      "keyup",
      (event) => event.key === " " && !isTyping(event) && event.preventDefault(),
    );
    byId("transport").hidden = false;
  }

  show() {
    const { t, playing, timeline } = this.replay;
    const [start, end] = [timeline.starts_s[0], timeline.end_s];
    setText(byId("play"), playing ? "Pause" : "Play");
    setText(byId("length"), clock(end) + (timeline.complete ? "" : "…"));
    Object.assign(byId("scrubber"), { min: start, max: end, ariaValueText: clock(t) });
    if (this.#held) this.replay.seek(byId("scrubber").valueAsNumber);
    else byId("scrubber").value = t;
    const places = new Map();
    for (const mark of timeline.marks.filter(({ kind }) => kind !== "step")) {
      const share = (mark.t - start) / (end - start || 1);
      const place = `${mark.kind} ${Math.round(share * MARK_PLACES)}`;
      if (!places.has(place)) places.set(place, { ...mark, share });
    }
    fill(byId("marks"), [...places.values()], (mark) => this.#mark(mark));
  }

  #mark({ t, kind, subject, text, share }) {
    const title = `${clock(t)} ${subject} ${text}`;
    const onclick = () => {
      this.replay.playing = false;
      this.replay.seek(t);
      this.page.select(subject);
    };
    const button = element("button", { className: kind, title, ariaLabel: title, onclick });
    button.style.left = `${100 * share}%`;
    return button;
  }

  #toggle() {
    const { replay } = this;
    if (replay.atEnd) replay.seek(0);
    replay.playing = !replay.playing;
    this.show();
  }

  #press(event) {
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    if (isTyping(event)) return;
    const step = { ArrowLeft: -STEP_S, ArrowRight: STEP_S }[event.key];
    if (step && !event.target.matches("select")) this.replay.seek(this.replay.t + step);
    else if (event.key === " ") this.#toggle();
    else return;
    event.preventDefault();
  }
}
