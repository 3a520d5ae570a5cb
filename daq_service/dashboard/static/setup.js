// The Set-up page.

import { $, fill, setText } from "./dom.js";
import { updateChecks } from "./setup-checks.js";
import { updateDoctor } from "./setup-doctor.js";
import { draft, followChange } from "./setup-draft.js";
import { updateForm } from "./setup-form.js";
import { updateFound } from "./setup-found.js";
import { updateHistory } from "./setup-history.js";
import { updateSignals } from "./setup-signals.js";
import { followSetup, setup, stateLine, titleOf } from "./setup-state.js";
import "./sign-out.js";

/** @typedef {import("./setup-types").Level} Level */
/** @typedef {import("./setup-types").Device} Device */

const PARTS = [
  followChange,
  showRig,
  updateFound,
  updateForm,
  updateSignals,
  updateDoctor,
  updateChecks,
  updateHistory,
];

const FILE_DIFFERS =
  "The file has been edited. The fields show the file, but these lines are about the settings " +
  "that run. Press Save and start to run the file's.";
const NO_ANSWER =
  "The daemon does not answer. Check that it is running, and reload this page if it is.";

function showRig() {
  const { problems, devices, file, has_file } = setup.state;
  /** @type {[Level, string][]} */
  const lines = problems.map((problem) => ["bad", problem]);
  if (problems.length) lines.unshift(["bad", "No rig runs, because its settings cannot be used."]);
  if (draft.form?.file_differs && !draft.saving && !setup.state.changing)
    lines.push(["check", FILE_DIFFERS]);
  for (const [name, device] of Object.entries(devices)) lines.push(...linesOf(name, device));
  fill($("rig-lines"), lines, () => lines.map(([level, text]) => stateLine(level, text)));
  setText($("file"), has_file ? `The settings are in ${file}.` : `Saving makes the file ${file}.`);
}

/** @returns {[Level, string][]} */
function linesOf(/** @type {string} */ name, /** @type {Device} */ device) {
  const title = titleOf(name, device.kind);
  /** @type {[Level, string][]} */
  const lines = [];
  if (device.driver === "sim") lines.push(["none", `${title}: simulated.`]);
  else if (device.state === "running") lines.push(["good", `${title}: ${device.description}.`]);
  else lines.push(["bad", `${title}: ${device.state}. ${device.problem}`]);
  for (const warning of device.warnings) lines.push(["check", `${title}: ${warning}`]);
  for (const { level, text } of device.slips ?? []) lines.push([level, text]);
  if (device.calibration && device.calibration_level !== "none")
    lines.push([device.calibration_level, device.calibration_text]);
  return lines;
}

followSetup(() => {
  // The daemon is silent for a moment while it starts with other settings.
  const expected = draft.saving || setup.state?.changing;
  setText($("away"), setup.state ? NO_ANSWER : setup.away);
  $("away").hidden = !setup.away || Boolean(expected);
  $("parts").hidden = !setup.state;
  $("parts").inert = !$("away").hidden;
  if (setup.state) PARTS.forEach((update) => update());
});
