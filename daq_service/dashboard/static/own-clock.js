// The time of a past trial that the page plays by itself.

/** @import { Moment } from "./playing.js" */

export class OwnClock {
  #from_s = 0;
  #since = 0;
  #end_s = 0;
  #speed = 1;
  #runs = false;

  /** @returns {Moment} */
  moment() {
    const passed_s = this.#runs ? (this.#speed * (performance.now() - this.#since)) / 1000 : 0;
    const position_s = Math.min(this.#from_s + passed_s, this.#end_s);
    const playing = this.#runs && position_s < this.#end_s;
    return { position_s, start_s: 0, end_s: this.#end_s, speed: this.#speed, playing };
  }

  /** @param {number} end_s */
  setEnd(end_s) {
    this.#settle();
    this.#end_s = end_s;
  }

  play() {
    this.#settle();
    if (this.#from_s >= this.#end_s) this.#from_s = 0;
    this.#runs = true;
  }

  pause() {
    this.#settle();
    this.#runs = false;
  }

  /** @param {number} t_s */
  seek(t_s) {
    this.#settle();
    this.#from_s = Math.max(t_s, 0);
  }

  /** @param {number} speed */
  setSpeed(speed) {
    this.#settle();
    this.#speed = speed;
  }

  /** Count from the present moment on. */
  #settle() {
    const { position_s, playing } = this.moment();
    [this.#from_s, this.#runs, this.#since] = [position_s, playing, performance.now()];
  }
}
