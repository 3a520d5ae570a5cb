// The lab checks that this rig has had.

import { $, element, fill } from "./dom.js";
import { send, setup } from "./setup-state.js";

/** @typedef {import("./setup-types").PastCheck} PastCheck */

export const checkTitle = (/** @type {string} */ check) => setup.state.check_titles[check] ?? check;

let readFor = "";

export const plotAddress = (/** @type {string} */ run) =>
  `/api/check-plot?run=${encodeURIComponent(run)}`;

/** @returns {import("./setup-types").Level} */
export function levelOf(/** @type {{outcome: string, conclusive: boolean}} */ run) {
  const { outcome, conclusive } = run;
  if (outcome === "pass") return conclusive ? "good" : "check";
  return outcome === "fail" ? "bad" : "none";
}

/** It is read again when a check has ended, here or in a terminal, or the settings have changed. */
export async function updateHistory() {
  const { check, change, devices, changing } = setup.state;
  const calibrations = Object.values(devices).map((device) => device.calibration_text);
  const present = JSON.stringify([check?.id, check?.state === "done", change, calibrations]);
  if (changing || present === readFor) return;
  readFor = present;
  const answer = await send("setup_history");
  if (present !== readFor) return;
  fill($("history"), answer, () => {
    if (!answer.ok) return [line(answer.error)];
    return answer.result.checks.length
      ? answer.result.checks.map(row)
      : [line("No check has been made yet.")];
  });
}

const line = (/** @type {string} */ text) =>
  element("tr", {}, element("td", { class: "muted" }, text));

function row(/** @type {PastCheck} */ past) {
  const name = checkTitle(past.check);
  const link = element("a", { href: plotAddress(past.run), target: "_blank" }, "Plot");
  return element(
    "tr",
    {},
    element("td", { "data-level": levelOf(past) }, past.outcome),
    element("td", {}, past.date.slice(0, 16).replace("T", "\u00a0").replaceAll("-", "\u2011")),
    element("td", {}, past.plate === "plate" ? name : `${name}, ${past.plate}`),
    element("td", {}, [settingsOf(past), ...past.causes].join(" ")),
    element("td", {}, link),
  );
}

function settingsOf(/** @type {PastCheck} */ { other_settings, outcome, conclusive }) {
  if (outcome === "pass" && !conclusive) return "It does not count as a calibration.";
  if (!other_settings) return "Its settings are not known.";
  return other_settings.length
    ? `With other ${other_settings.join(", ")}.`
    : "With the present settings.";
}
