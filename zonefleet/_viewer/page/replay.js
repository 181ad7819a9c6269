// A recorded run. It comes in chunks, each with a keyframe, so any moment is one request away.

import { get, pause } from "./api.js";
import { clamp } from "./format.js";
import { Ground } from "./ground.js";
import { describeEnd } from "./messages.js";
import { Scene } from "./scene.js";

const KEPT_CHUNKS = 24;
const TIMELINE_POLL_MS = 250;

export class Replay {
  live = false;
  hasControls = false;
  canAct = false;
  scene = null;
  timeline = null;
  playing = true;
  speed = 10;
  /** The time that is wanted. The scene follows as soon as its chunk is here. */
  t = 0;
  #chunks = new Map();
  #fetching = false;
  #place = null;
  #trouble = "";

  /** Play from the start, or else stand paused at `t`. */
  async open(t) {
    this.playing = t === null;
    const [ground, timeline] = await Promise.all([get("ground"), get("timeline")]);
    Object.assign(this, { ground: new Ground(ground), timeline });
    const growing = this.#followTimeline().catch((error) => (this.#trouble = error.message));
    if (t > timeline.end_s) await growing;
    this.seek(t ?? 0);
    await this.#fetch(this.#chunkAt(this.t), this.t);
  }

  get curves() {
    return this.timeline.curves;
  }

  get jobsDone() {
    return this.scene.jobsDone;
  }

  get jobsCancelled() {
    return this.scene.jobsCancelled;
  }

  radioOf() {
    return null;
  }

  get atEnd() {
    return this.timeline.complete && this.t >= this.timeline.end_s;
  }

  get mode() {
    const { complete, outcome } = this.timeline;
    const amiss = complete && outcome !== "done";
    return { text: amiss ? `Replay · ${outcome}` : "Replay", amiss };
  }

  get notice() {
    const { trouble, outcome, why } = this.timeline;
    if (this.#trouble || !this.atEnd) return this.#trouble;
    if (trouble) return `The rest cannot be read. ${trouble}`;
    return describeEnd(outcome, why);
  }

  messagesOf() {
    return [];
  }

  seek(t) {
    this.t = clamp(t, this.timeline.starts_s[0], this.timeline.end_s);
  }

  tick(elapsedS) {
    if (this.playing && this.scene?.t === this.t) this.seek(this.t + elapsedS * this.speed);
    if (this.atEnd) this.playing = false;
    const number = this.#chunkAt(this.t);
    if (!this.#chunks.has(number)) {
      this.#fetch(number, this.t);
      return;
    }
    this.#show(number, this.t);
    const following = number + 1;
    if (this.playing && following < this.timeline.starts_s.length && !this.#chunks.has(following)) {
      this.#fetch(following, null);
    }
  }

  #chunkAt(t) {
    return Math.max(
      this.timeline.starts_s.findLastIndex((start) => start <= t),
      0,
    );
  }

  /** One request at a time. A scrubber may have moved on by then, yet `t` is shown meanwhile. */
  async #fetch(number, t) {
    if (this.#fetching) return;
    this.#fetching = true;
    try {
      this.#chunks.set(number, await get("chunk", { n: number }));
      if (this.#chunks.size > KEPT_CHUNKS) this.#chunks.delete(this.#chunks.keys().next().value);
      if (t !== null) this.#show(number, t);
      this.#trouble = "";
    } catch (error) {
      this.#trouble = error.message;
      await pause(2000);
    }
    this.#fetching = false;
  }

  #show(number, t) {
    const { keyframe, jobs_done, jobs_cancelled, records } = this.#chunks.get(number);
    let place = this.#place;
    if (place?.number === number - 1) {
      this.scene.advance(t, place.records, place.next);
      place = { number, records, next: 0 };
    } else if (place?.number !== number || t < this.scene.t) {
      this.scene = new Scene(this.ground, keyframe, jobs_done, jobs_cancelled);
      place = { number, records, next: 0 };
    }
    place.next = this.scene.advance(t, records, place.next);
    this.#place = place;
  }

  async #followTimeline() {
    while (!this.timeline.complete) {
      await pause(TIMELINE_POLL_MS);
      this.timeline = await get("timeline");
    }
  }
}
