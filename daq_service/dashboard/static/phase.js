// Where the visit stands, with its clock. The operator and the participant see the same.

import { clock } from "./format.js";
import { countingIn, isAway, live, silence } from "./link.js";

export const steppedOff = () => Number.isFinite(live.status?.trial?.stepped_off_s);

/**
 * `name` is away, recording, stepped, counting, armed, tare, resting, next, finished or ready.
 * `step` is the protocol's, if there is one.
 */
export function phase() {
  if (isAway()) return { name: "away" };
  const { trial, armed, protocol, mode } = live.status;
  // The status comes once a second, and a replay may go at any speed.
  const sinceS = mode === "live" ? silence("status") : 0;
  if (trial) return recording(trial, protocol?.steps[protocol.last], trial.elapsed_s + sinceS);
  const step = protocol?.steps[protocol.next];
  if (armed) return { name: "armed", step };
  if (countingIn()) return { name: "counting", step, label: "starts in", time: `${countingIn()}` };
  if (!protocol) return { name: "ready" };
  if (!step) return { name: "finished" };
  const restS = protocol.rest_s - sinceS;
  const rest = restS > 0 && { label: "rest", time: clock(Math.ceil(restS)) };
  return { name: protocol.tare_due ? "tare" : rest ? "resting" : "next", step, ...rest };
}

function recording(trial, last, elapsedS) {
  const now = { name: "recording", step: last?.trial_id === trial.trial_id ? last : null };
  if (steppedOff()) return { ...now, name: "stepped" };
  if (!trial.duration_s) return { ...now, label: "elapsed", time: clock(Math.floor(elapsedS)) };
  const time = clock(Math.ceil(Math.max(0, trial.duration_s - elapsedS)));
  return { ...now, label: "left", time, done: Math.min(1, elapsedS / trial.duration_s) };
}
