// The bar that plays, pauses and moves a replay or a past trial. It keeps no time itself.

import { button, element, fill, setText } from "./dom.js";
import { isTextField } from "./fields.js";
import { tenths } from "./format.js";

/** @import { Controls, Mark, Moment } from "./playing.js" */

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8];
/** @type {Record<string, number>} */
const ARROWS_S = { ArrowLeft: -1, ArrowRight: 1, ArrowDown: -1, ArrowUp: 1 };
const FINE_STEP = 0.1;
// Marks that would lie on one pixel share a tick.
const MOST_TICKS = 500;

export class Transport {
  /** @type {Moment | null} */
  #moment = null;
  /** @type {{ wasPlaying: boolean } | null} */
  #drag = null;
  #controls;
  #toggle = button("Play", () => this.#playOrPause(), { class: "primary" });
  #slider = element("input", { type: "range", step: "any", "aria-label": "Moment" });
  #ticks = element("div", { class: "ticks" });
  #time = element("p", { class: "time" });
  #speed = element("select", { "aria-label": "Speed" });

  /**
   * @param {HTMLElement} bar Gets the controls.
   * @param {HTMLElement} scope While it shows, the space bar works all over the page. The arrows
   *   work in here, and while nothing has the keyboard.
   * @param {Controls} controls
   */
  constructor(bar, scope, controls) {
    this.#controls = controls;
    const track = element("div", { class: "track" }, this.#slider, this.#ticks);
    bar.append(this.#toggle, track, this.#time, this.#speed);
    this.#slider.addEventListener("input", () => controls.seek(this.#slider.valueAsNumber));
    this.#speed.addEventListener("change", () => controls.setSpeed(Number(this.#speed.value)));
    this.#slider.addEventListener("pointerdown", () => this.#beginDrag());
    for (const name of ["pointerup", "pointercancel", "blur"]) {
      addEventListener(name, () => this.#endDrag());
    }
    // The page's shortcuts and the remote listen on the window, which hears a key after this.
    document.addEventListener("keydown", (event) => {
      if (scope.hidden) return;
      const target = /** @type {Element} */ (event.target);
      if (event.key === " ") this.#takeSpace(event);
      else if (target === document.body || scope.contains(target)) this.#takeArrow(event, target);
    });
    // A browser presses a button as the space bar comes up.
    document.addEventListener("keyup", (event) => {
      if (!scope.hidden && event.key === " ") this.#takeSpace(event);
    });
  }

  /** @param {Moment | null} moment Null while there is nothing to play. */
  show(moment) {
    this.#moment = moment;
    if (!moment) return;
    const { position_s, start_s, end_s, speed, playing } = moment;
    const time = `${tenths(position_s)} of ${tenths(end_s)} s`;
    setText(this.#toggle, playing || this.#drag?.wasPlaying ? "Pause" : "Play");
    setText(this.#time, time);
    // The slider must not change its length under the pointer as the digits change.
    this.#time.style.minWidth = `${2 * tenths(end_s).length + 6}ch`;
    Object.assign(this.#slider, { min: start_s, max: end_s, ariaValueText: time });
    if (!this.#drag) this.#slider.value = position_s;
    if (fill(this.#speed, speed, speedOptions)) this.#speed.value = speed;
  }

  /**
   * @param {Mark[]} marks Each lies within the slider.
   * @param {number} end_s The slider begins at 0.
   */
  showMarks(marks, end_s) {
    /** @type {Map<number, HTMLElement>} */
    const ticks = new Map();
    for (const { t_s, text } of marks) {
      const place = Math.round((MOST_TICKS * t_s) / end_s);
      if (ticks.has(place)) continue;
      const title = `${tenths(t_s)} s: ${text}`;
      // The keyboard has the list of marks.
      const tick = button("", () => this.#controls.seek(t_s), { title, tabindex: -1 });
      tick.style.left = `${(100 * t_s) / end_s}%`;
      ticks.set(place, tick);
    }
    this.#ticks.replaceChildren(...ticks.values());
  }

  #playOrPause() {
    if (this.#moment?.playing) this.#controls.pause();
    else if (this.#moment) this.#controls.play();
  }

  /** It stands still under the pointer, so that a drag past the end does not end a replay. */
  #beginDrag() {
    this.#drag = { wasPlaying: Boolean(this.#moment?.playing) };
    if (this.#drag.wasPlaying) this.#controls.pause();
  }

  #endDrag() {
    const goesOn =
      this.#drag?.wasPlaying && this.#slider.valueAsNumber < this.#moment?.end_s - 0.01;
    this.#drag = null;
    if (goesOn) this.#controls.play();
  }

  /**
   * A clicked button keeps the keyboard, and it may be one that starts or marks a live trial.
   * @param {KeyboardEvent} event
   */
  #takeSpace(event) {
    if (isTextField(event.target)) return;
    event.stopPropagation();
    event.preventDefault();
    if (event.type === "keydown" && !event.repeat) this.#playOrPause();
  }

  /**
   * @param {KeyboardEvent} event
   * @param {Element} target
   */
  #takeArrow(event, target) {
    if (!(event.key in ARROWS_S) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.stopPropagation();
    const scrolls = ["ArrowUp", "ArrowDown"].includes(event.key) && target !== this.#slider;
    if (scrolls || target.matches("select") || !this.#moment) return;
    event.preventDefault();
    const { position_s, start_s, end_s } = this.#moment;
    const wanted_s = position_s + ARROWS_S[event.key] * (event.shiftKey ? FINE_STEP : 1);
    this.#controls.seek(Math.min(Math.max(wanted_s, start_s), end_s));
  }
}

/** @param {number | "max"} present A replay may have been given any speed. */
function speedOptions(present) {
  if (present === "max") {
    return [...SPEEDS.map(speedOption), element("option", { disabled: "" }, present)];
  }
  return [...new Set([...SPEEDS, present])].sort((a, b) => a - b).map(speedOption);
}

/** @param {number} value */
const speedOption = (value) => element("option", { value }, `${value}×`);
