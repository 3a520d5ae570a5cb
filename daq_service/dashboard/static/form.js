// Keeps the form's fields the same as the daemon's. Each key is sent as it is typed.

import { tellRefusal } from "./commands.js";
import { $, setText } from "./dom.js";
import { status } from "./now.js";
import { post } from "./post.js";

/** @import { Answer, FormValue, Participant } from "./status.js" */

// On the way to 0.98, the field holds 0.
const TYPING_MS = 700;
const side = document.querySelector("aside");

/** @type {Promise<unknown>} */
let sending = Promise.resolve();
/** @type {Record<string, string | boolean>[]} Oldest first. */
const unanswered = [];
const sender = Math.random().toString(36);
let sentCount = 0;
let answeredS = -Infinity;
let typedAt = -Infinity;
/** @type {string | null} The participant whose form the fields hold. */
let shownId = null;
/** @type {HTMLInputElement | null} A field of the target that waits for Enter, or the trial's end. */
let unsent = null;
/** @type {Map<string, FormValue>} What the daemon made of the text in each field. */
const agreed = new Map();

/** Resolves once the daemon has all that was typed. */
export const typed = () => sending;

/** @param {Record<string, string>} entries As if they had been typed, by the daemon's names. */
export function enter(entries) {
  for (const field of fields()) {
    if (field.name in entries) field.value = String(entries[field.name]);
  }
  return send(entries, () => {});
}

/**
 * @param {Record<string, string | boolean>} entries
 * @param {(participant: Participant) => void} taken
 * @returns {Promise<boolean>} Whether the daemon took them.
 */
function send(entries, taken) {
  unanswered.push(entries);
  const number = ++sentCount;
  const sent = sending.then(async () => {
    /** @type {Answer} */
    const answer = await post("/api/command", {
      command: "form",
      args: { entries, participant: shownId, sender, number },
    });
    unanswered.shift();
    if (answer.ok) {
      answeredS = answer.result.t_s;
      shownId = answer.result.id;
      taken(answer.result);
    } else {
      agreed.clear();
      tellRefusal(answer);
    }
    return answer.ok;
  });
  sending = sent;
  return sent;
}

export function updateForm() {
  if (unsent && !status()?.trial) sendField(unsent);
  const participant = status()?.participant;
  if (!participant || unanswered.length || isFromBeforeTheAnswer()) return;
  if (participant.id !== shownId) agreed.clear();
  shownId = participant.id;
  /** @type {Record<string, Set<string>>} By the id of the line that shows them. */
  const problems = { "setup-problem": new Set(), "target-problem": new Set() };
  const mayComplain = performance.now() - typedAt > TYPING_MS;
  for (const field of fields()) {
    show(field, participant.form[field.name] ?? null);
    const problem = mayComplain ? participant.wrong[field.name] : undefined;
    field.ariaInvalid = problem ? "true" : null;
    if (problem) problems[isOfTheTarget(field) ? "target-problem" : "setup-problem"].add(problem);
  }
  for (const [id, texts] of Object.entries(problems)) {
    showProblem($(id), [...texts].join(" "));
  }
}

/**
 * @param {HTMLElement} line
 * @param {string} text
 */
function showProblem(line, text) {
  if (line.textContent === text) return;
  setText(line, text);
  line.hidden = !text;
  if (!text) return;
  line.closest("details")?.setAttribute("open", "");
  line.scrollIntoView({ block: "nearest" });
}

/** After a restart of its PC, the daemon's clock may read less than it did. */
function isFromBeforeTheAnswer() {
  const behindS = answeredS - status().t_s;
  return behindS > 0 && behindS < 5;
}

const fields = () => /** @type {NodeListOf<HTMLInputElement>} */ (side.querySelectorAll("[name]"));

/** @param {Element} field */
const isOfTheTarget = (field) => $("target").contains(field);

/**
 * @param {HTMLInputElement} field
 * @param {FormValue} value
 */
function show(field, value) {
  if (field.type === "checkbox") {
    field.checked = Boolean(value);
    return;
  }
  // "1." is 1 to the daemon, and must not lose its point while the operator types on.
  const isBeingTyped = field === document.activeElement && field.type === "text";
  if (isBeingTyped && agreed.has(field.name) && agreed.get(field.name) === value) return;
  agreed.set(field.name, value);
  const text = String(value ?? "");
  if (field.value !== text) field.value = text;
}

/** @param {Event} event */
function changed(event) {
  const field = /** @type {HTMLInputElement} */ (event.target);
  if (!field.name) return;
  typedAt = performance.now();
  // In a trial, the target must not jump to 2 on the way to 25.
  const waitsForEnter = field.type === "text" && isOfTheTarget(field) && status()?.trial;
  if (event.type === "input" && waitsForEnter) unsent = field;
  else if (event.type === "input" || field === unsent) sendField(field);
}

/** @param {HTMLInputElement} field */
function sendField(field) {
  if (field === unsent) unsent = null;
  const entry = field.type === "checkbox" ? field.checked : field.value;
  send({ [field.name]: entry }, ({ form }) => agreed.set(field.name, form[field.name] ?? null));
}

side.addEventListener("input", changed);
side.addEventListener("change", changed);
addEventListener("pagehide", () => {
  const entries = Object.assign({}, ...unanswered);
  const args = { entries, participant: shownId, sender, number: ++sentCount };
  if (unanswered.length) post("/api/command", { command: "form", args }, true);
});
