// Sounds a tone for each change that an operator must know of without looking.

import { isAway } from "./link.js";
import { now, status, underWay } from "./now.js";
import { sound } from "./tones.js";

/** @type {{ trial?: string, count?: string, stage?: string, troubles: number } | null} */
let heard = null;

/** For each frame that comes, so that a tone waits for no timer, and whenever none does. */
export function soundChanges() {
  if (status()?.mode !== "live") {
    heard = null;
    return;
  }
  const { name, time } = now();
  const present = {
    trial: status().trial?.trial_id,
    count: name === "counting" ? time : undefined,
    stage: name,
    troubles: troubles(),
  };
  if (heard && present.trial !== heard.trial) sound(present.trial ? "start" : "end");
  else if (heard && present.troubles > heard.troubles && underWay()) sound("alarm");
  else if (heard && isOverWithoutTrial(heard.stage, name)) sound("end");
  else if (present.count && present.count !== heard?.count) sound("count");
  heard = present;
}

/**
 * A count-in was cancelled, or a step off the plate has got its answer.
 * @param {string} before
 * @param {string} stage
 */
function isOverWithoutTrial(before, stage) {
  return ["counting", "stepped"].includes(before) && stage !== before && !underWay();
}

/** A step off the plate is among the alarms. */
function troubles() {
  const { alarms, devices } = status();
  const clipping = Object.values(devices).filter((device) => device.clipping.length);
  return alarms.length + clipping.length + Number(isAway());
}
