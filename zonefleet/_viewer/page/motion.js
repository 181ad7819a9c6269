// The quickest way to a stop, as in zonefleet_core/site/motion.py: metres and seconds.

/** A turn on the spot at a `place` on the odometer. It keeps what it has done from plan to plan. */
export class Spin {
  doneS = 0;
  /** When it starts or goes on, in the plan in force. */
  start = Infinity;

  constructor(place, degrees, seconds) {
    Object.assign(this, { place, degrees, seconds });
  }

  /** How much of it is done, from 0 to 1. */
  share(t) {
    return Math.min((this.doneS + Math.max(t - this.start, 0)) / this.seconds, 1);
  }
}

export class Motion {
  constructor(accel, brake) {
    Object.assign(this, { accel, brake });
    this.rest(0, 0);
  }

  rest(t, position) {
    this.phases = [];
    this.stop = position;
    this.restAt = t;
  }

  state(t) {
    if (t >= this.restAt || !this.phases.length) return { position: this.stop, speed: 0 };
    const phase = this.phases.findLast((each) => each.start <= t) ?? this.phases[0];
    const elapsed = Math.max(t - phase.start, 0);
    const gained = phase.accel * elapsed;
    return {
      position: phase.position + (phase.speed + gained / 2) * elapsed,
      speed: phase.speed + gained,
    };
  }

  /** Drive from a state to rest at `stop`, within each stretch's `{end, limit}`, by way of `spins`. */
  plan(t, state, stretches, stop, spins) {
    this.rest(t, Math.max(stop, state.position));
    for (const spin of spins) {
      const share = spin.place < state.position - 1e-4 ? 1 : spin.share(t);
      Object.assign(spin, { doneS: share * spin.seconds, start: Infinity });
      if (share === 1 || spin.place >= stop - 1e-6) continue;
      this.#drive(state, stretches, spin.place);
      state = { position: Math.max(spin.place, state.position), speed: 0 };
      this.phases.push({ start: this.restAt, ...state, accel: 0 });
      spin.start = this.restAt;
      this.restAt += spin.seconds - spin.doneS;
    }
    this.#drive(state, stretches, stop);
  }

  /** Add the phases up to rest at `stop`. */
  #drive({ position, speed }, stretches, stop) {
    const { accel, brake } = this;
    const add = (rate, seconds) => {
      if (seconds <= 1e-9) return;
      this.phases.push({ start: this.restAt, position, speed, accel: rate });
      this.restAt += seconds;
      position += (speed + (rate * seconds) / 2) * seconds;
      speed += rate * seconds;
    };
    for (const { end, limit, most } of this.#ahead(position, stretches, stop)) {
      const length = end - position;
      const leaving = Math.min(most, Math.sqrt(speed ** 2 + 2 * accel * length));
      const squared = 2 * accel * brake * length + brake * speed ** 2 + accel * leaving ** 2;
      const peak = Math.min(Math.sqrt(squared / (accel + brake)), limit);
      speed = Math.min(speed, peak);
      add(accel, (peak - speed) / accel);
      add(0, (end - (peak ** 2 - leaving ** 2) / (2 * brake) - position) / peak);
      add(-brake, (peak - leaving) / brake);
      [position, speed] = [end, leaving];
    }
  }

  /** Each stretch up to `stop`, with the most speed that it may be left at. */
  #ahead(position, stretches, stop) {
    const ahead = [];
    let [end, most] = [stop, 0];
    for (let index = stretches.length - 1; index >= 0 && end > position + 1e-9; index -= 1) {
      const start = index ? stretches[index - 1].end : position;
      if (start >= stop) continue;
      const { limit } = stretches[index];
      most = Math.min(most, limit);
      ahead.unshift({ end, limit, most });
      most = Math.min(Math.sqrt(most ** 2 + 2 * this.brake * (end - start)), limit);
      end = start;
    }
    return ahead;
  }
}
