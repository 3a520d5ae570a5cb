// The daemon's word on where the visit stands, with a clock that runs between two statuses.

import { clock } from "./format.js";
import { countingIn, isAway, live, silence } from "./link.js";

/** @import { Stage, Status, Step } from "./status.js" */

/**
 * @typedef {Partial<Omit<Stage, "step">> & Clock & { step?: Step }} Now
 * @typedef {{ label?: string, time?: string, done?: number }} Clock
 */

/** @returns {Status | null} The latest, which may be old. */
export const status = () => live.status;

/** Whether a trial is counted in, armed or running. */
export const underWay = () => Boolean(status()?.trial || status()?.armed || status()?.count_in);

/** @returns {Now} Its `name` is the stage's, or else "away", or "over" after a replay. */
export function now() {
  if (isAway()) return { name: status()?.mode === "replay" && !live.needsToken ? "over" : "away" };
  const { stage, protocol } = status();
  const step = protocol?.steps[stage.step];
  if (countingIn() && !underWay()) {
    const { feedback } = live.count_in;
    return { name: "counting", step, feedback, label: "starts in", time: `${countingIn()}` };
  }
  return { ...stage, step, ...clockOf(status()) };
}

/**
 * @param {number} seconds
 * @returns {Clock}
 */
export const elapsed = (seconds) => ({ label: "elapsed", time: clock(Math.floor(seconds)) });

/**
 * @param {Status} status
 * @returns {Clock}
 */
function clockOf({ mode, stage, trial, count_in, protocol }) {
  // A replay may go at any speed, and may end before the trial's planned length.
  if (mode === "replay") return trial ? elapsed(trial.elapsed_s) : {};
  const sinceS = silence("status");
  if (stage.name === "stepped") return {};
  if (count_in) {
    return { label: "starts in", time: `${Math.max(1, Math.ceil(count_in.left_s - sinceS))}` };
  }
  if (trial) {
    const elapsedS = trial.elapsed_s + sinceS;
    if (!trial.duration_s) return elapsed(elapsedS);
    const time = clock(Math.ceil(Math.max(0, trial.duration_s - elapsedS)));
    return { label: "left", time, done: Math.min(1, elapsedS / trial.duration_s) };
  }
  const restS = (protocol?.rest_s ?? 0) - sinceS;
  if (restS > 0 && ["resting", "tare"].includes(stage.name)) {
    return { label: "rest", time: clock(Math.ceil(restS)) };
  }
  return {};
}
