// The doctor's findings.

import { command } from "./commands.js";
import { $, fill, setText } from "./dom.js";
import { count } from "./format.js";
import { isAtWork, setup, stateLine } from "./setup-state.js";

/** @typedef {import("./setup-types").DoctorCheck} DoctorCheck */

export function updateDoctor() {
  const { doctor, check, changing } = setup.state;
  const checks = doctor?.result?.checks ?? [];
  const button = /** @type {HTMLButtonElement} */ ($("examine"));
  button.disabled = changing || isAtWork(doctor) || isAtWork(check);
  setText($("doctor-note"), note(checks));
  fill($("doctor-findings"), checks, () => checks.flatMap(findings));
  fill($("doctor-checks"), checks, () => checks.map(measured));
  $("doctor-all").hidden = !checks.length;
}

function note(/** @type {DoctorCheck[]} */ checks) {
  const { doctor } = setup.state;
  if (isAtWork(doctor)) return "Listening to the rig, which takes about ten seconds…";
  if (!doctor?.result) return doctor?.error ?? "";
  const faults = checks.flatMap((check) => check.findings).length;
  return faults ? `${count(faults, "fault")} found.` : "No fault found.";
}

const about = (/** @type {DoctorCheck} */ check) => `${check.device || "This PC"}, ${check.name}`;

const findings = (/** @type {DoctorCheck} */ check) =>
  check.findings.map(({ level, text }) => stateLine(level, `${about(check)}: ${text}`));

function measured(/** @type {DoctorCheck} */ check) {
  return stateLine(check.mark, `${about(check)}: ${check.measured}`);
}

$("examine").addEventListener("click", () => command("setup_doctor"));
