// A run as it goes. The picture runs a moment behind it, so that records are here before they are due.

import { get, pause, post } from "./api.js";
import { clamp, count } from "./format.js";
import { Ground } from "./ground.js";
import { describeEnd } from "./messages.js";
import { Scene } from "./scene.js";

const POLL_MS = 150;
const RETRY_MS = 2000;
const BEHIND_S = 0.6; // Of wall time, as are the next three.
const JUMP_S = 3;
const SILENT_S = 3;
const REMARK_S = 8;

export class Live {
  live = true;
  scene = null;
  /** The vehicle whose messages are wanted. */
  watched = null;
  #news = { run: 0, count: 0 };
  #heardAt = 0;
  #queue = [];
  #tapped = null;
  #trouble = "";
  #remark = { text: "", until: 0 };

  constructor({ site, read_only, presets }) {
    Object.assign(this, { site, presets, readOnly: read_only });
  }

  async open() {
    await this.#poll();
    this.#keepPolling();
  }

  get hasControls() {
    return !this.readOnly;
  }

  get canAct() {
    return !this.readOnly && !this.#news.finished && !this.#lostContact;
  }

  /** Why nothing is heard of the run, if so. */
  get #lostContact() {
    const { trouble, silence_s } = this.#news;
    const silent = "The coordinator is silent: the run was stopped, or cannot be reached.";
    return this.#trouble || trouble || (silence_s > SILENT_S ? silent : "");
  }

  get curves() {
    return this.#news.curves;
  }

  get jobsDone() {
    return this.#news.jobs_done;
  }

  get jobsTotal() {
    return this.#news.jobs_total ?? undefined;
  }

  get jobsCancelled() {
    return this.#news.jobs_cancelled;
  }

  get joinedLate() {
    return this.curves.start_s > 0;
  }

  get atEnd() {
    return this.#news.finished;
  }

  /** What has been injected and is in force, as the network injector last said. */
  get network() {
    return this.#news.network;
  }

  /** The preset in force for a vehicle, or with no name for all. */
  radioOf(name) {
    const own = new Map(Object.entries(this.network?.vehicles ?? {})).get(name);
    return (own ?? this.network?.all) || this.ground.begin.network;
  }

  get mode() {
    const { finished, outcome, speed } = this.#news;
    const failed = Boolean(outcome) && outcome !== "done";
    if (finished) return { text: failed ? `Ended · ${outcome}` : "Finished", amiss: failed };
    if (this.#lostContact) return { text: this.#trouble ? "Stopped" : "No contact", amiss: true };
    if (!this.scene) return { text: "Waiting" };
    return { text: speed >= 1.5 ? `Live · ${count(speed)}×` : "Live" };
  }

  get notice() {
    const { finished, outcome, why, complaint } = this.#news;
    if (performance.now() < this.#remark.until) return this.#remark.text;
    if (finished)
      return `${describeEnd(outcome, why) || "The run has ended."} Replay it with: zonefleet view DIR`;
    return (
      this.#lostContact ||
      complaint ||
      (this.scene ? "" : `Waiting for a run on site ${this.site}…`)
    );
  }

  messagesOf(name) {
    return name === this.#tapped ? this.#news.messages : [];
  }

  /** Send a request to `inject`, `operate` or `job`, and show the answer. Says whether it was done. */
  async act(route, request) {
    const { refused, note } = await post(route, request).catch((error) => ({
      refused: error.message,
    }));
    const text = refused ? `Not done: ${refused.replace(/\.$/, "")}.` : note;
    this.#remark = { text, until: text ? performance.now() + 1000 * REMARK_S : 0 };
    return !refused;
  }

  tick(elapsedS) {
    const { scene } = this;
    if (!scene) return;
    const { t, speed } = this.#news;
    const sinceS = (performance.now() - this.#heardAt) / 1000;
    const due = this.#news.finished ? t : Math.min(t + (sinceS - BEHIND_S) * speed, t);
    const lateS = (due - scene.t) / speed;
    const next = lateS > JUMP_S ? due : scene.t + elapsedS * speed * clamp(1 + lateS, 0, 2);
    this.#queue.splice(0, scene.advance(Math.max(Math.min(next, t), scene.t), this.#queue, 0));
  }

  async #keepPolling() {
    while (!(this.#trouble && this.#news.finished)) {
      await pause(this.#trouble ? RETRY_MS : POLL_MS);
      this.#trouble = await this.#poll().then(
        () => "",
        (error) => error.message,
      );
      this.tick(0); // A hidden tab gets no frames.
    }
  }

  async #poll() {
    const [last, vehicle] = [this.#news, this.watched ?? ""];
    const news = await get("news", { run: last.run, after: last.count ?? 0, vehicle });
    if (news.run && news.run !== last.run) this.ground = new Ground(await get("ground"));
    [this.#news, this.#heardAt, this.#tapped] = [news, performance.now(), vehicle];
    if (!news.run) this.scene = null;
    else if (news.keyframe) {
      this.scene = new Scene(this.ground, news.keyframe);
      this.scene.t = news.t;
      this.#queue = [];
    } else this.#queue = this.#queue.concat(news.records);
  }
}
