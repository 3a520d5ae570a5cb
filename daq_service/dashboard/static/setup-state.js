// What the daemon says of Set-up. The page asks again and again, and keeps only its unsaved entries.

import { element } from "./dom.js";
import { post } from "./post.js";

/** @typedef {import("./setup-types").SetupState} SetupState */
/** @typedef {import("./setup-types").Level} Level */

const EVERY_MS = 120;
const AWAY_MS = 1000;

export const setup = {
  /** @type {SetupState | null} */
  state: null,
  /** Why the last question got no answer. */
  away: "",
};

/** The answer, which has `ok`, and `result` or `error`. */
export const send = (/** @type {string} */ command, args = {}) =>
  post("/api/command", { command, args });

/** @param {() => void} update Is called after each answer. */
export async function followSetup(update) {
  for (;;) {
    const answer = await send("setup");
    setup.away = answer.ok ? "" : answer.error;
    if (answer.ok) setup.state = answer.result;
    update();
    const pauseMs = answer.ok && !document.hidden ? EVERY_MS : AWAY_MS;
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}

/** Whether a rig runs, and will go on doing so. */
export const rigRuns = () => !setup.away && !setup.state.changing && !setup.state.problems.length;

export const isAtWork = (/** @type {{state: string} | null} */ job) =>
  job?.state === "working" || job?.state === "waiting";

/** An item of a list of states, with its sign. */
export const stateLine = (/** @type {Level} */ level, /** @type {(string | Node)[]} */ ...parts) =>
  element("li", { "data-level": level }, ...parts);

/** A device of the rig in words. */
export function titleOf(/** @type {string} */ name, /** @type {string} */ kind) {
  const label = { plate: "Plate", imu: "IMU" }[kind] ?? "Device";
  return name === kind ? label : `${label} ${name}`;
}
