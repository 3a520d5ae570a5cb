// Who is on the plate: a known subject or a new one, with their own sensor height.

import { post, toast } from "./commands.js";
import { ask, edit, field, row } from "./dialog.js";
import { $, button, element, fill, optional, setText } from "./dom.js";
import { count, dateAndTime } from "./format.js";
import { live } from "./link.js";
import { Query, address, get } from "./study.js";

// A folder that hangs must not hold up a trial.
const PATIENCE_MS = 3000;
export const HEIGHT = { type: "number", min: 0.1, max: 2.5, step: "any" };
const [everybody, typed] = [new Query(), new Query()];
let heightIsTyped = false;

const subjectCode = () => $("subject").value.trim();
const about = (code) => address("/api/subject", { code });
const options = (texts) => texts.map((value) => element("option", { value }));

/** What the study knows of a code, and the known codes that it resembles. Null if it is silent. */
export const lookUp = (code) =>
  get(about(code), AbortSignal.timeout(PATIENCE_MS)).catch(() => null);

/** Put a subject in the form, with nothing left of the last one. */
export function chooseSubject(code) {
  if (code === subjectCode()) return;
  $("subject").value = code;
  $("subject").dispatchEvent(new Event("input"));
}

export function typeHeight(height_m) {
  [$("height").value, heightIsTyped] = [height_m ?? "", Boolean(height_m)];
}

export function updateSubject() {
  const usable = live.status?.mode === "live";
  const study = everybody.at(usable ? "/api/subjects" : null);
  fill($("subjects"), study?.subjects.map(({ code }) => code) ?? [], options);
  fill($("visits"), study?.visits ?? [], options);
  const found = typed.at(usable && subjectCode() ? about(subjectCode()) : null);
  $("subject-details").disabled = !found;
  if (found && !heightIsTyped) $("height").value = found.subject?.height_m ?? "";
  fill($("subject-note"), [found, typed.error], () => note(found));
  $("subject-note").classList.toggle("warning", Boolean(found?.near.length));
  warnOfOldVisit(found?.subject?.visits ?? {});
}

/** Under one name, two days' trials would be averaged as repeats. */
function warnOfOldVisit(days) {
  const visit = $("visit-name").value.trim();
  const old = Object.hasOwn(days, visit) && days[visit] !== dateAndTime(Date.now() / 1000)[0];
  $("visit-warning").hidden = !old;
  if (old)
    setText($("visit-warning"), `▲ This visit was on ${days[visit]}. A new one needs a new name.`);
}

/** So that the next trial does not repeat the mistake. `ids` are of the trials that were amended. */
export function followAmendment(trial, ids, { subject = trial.subject, visit, height_m }) {
  // An older trial says nothing of who stands on the plate now.
  if (ids.includes(live.result?.id) && subjectCode() === trial.subject) {
    if (subject !== trial.subject) correctTo(subject);
    if (visit && $("visit-name").value.trim() === trial.visit) $("visit-name").value = visit;
    if (height_m && optional("height") === trial.height_m) typeHeight(height_m);
  }
}

function note(found) {
  if (!found) return [typed.error ? "The study cannot be read, so this code is not checked." : ""];
  if (found.subject) return [described(found.subject)];
  if (!found.near.length) return ["A new subject."];
  const use = (code) => button(`Use ${code}`, () => correctTo(code));
  return [`▲ A new subject, but very like ${found.near.join(" and ")}.`, ...found.near.map(use)];
}

function described({ birth_year, sex, stature_m, group, trials, visits }) {
  return [
    birth_year && `Born ${birth_year}`,
    sex,
    stature_m && `${stature_m} m`,
    group,
    trials
      ? `${count(trials, "trial")} in ${count(Object.keys(visits).length, "visit")}`
      : "No trials yet",
  ]
    .filter(Boolean)
    .join(" · ");
}

/** It is the same person under their right code, so what was entered for them stays. */
function correctTo(code) {
  $("subject").value = code;
  if (!heightIsTyped) $("height").value = "";
}

/** The subject's arguments for a start, once any doubt is settled. Null if the operator went back. */
export async function settleSubject() {
  let found = await lookUp(subjectCode());
  if (found?.near.length) {
    const [code, uses] = [subjectCode(), found.near.map((near) => `Use ${near}`)];
    const likeness = `There is no subject ${code}, but there is ${found.near.join(" and ")}.`;
    const choice = await ask("Is this a new subject?", [likeness], "", ...uses, `${code} is new`);
    if (!choice) return null;
    if (uses.includes(choice)) {
      correctTo(found.near[uses.indexOf(choice)]);
      found = await lookUp(subjectCode());
    }
  }
  const height_m = heightIsTyped ? optional("height") : null;
  const visit = $("visit-name").value.trim();
  const args = { subject: subjectCode(), height_m, ...(visit && { visit }) };
  /** Once they have really begun, a typed height is theirs for the next time. */
  const keep = () => {
    if (height_m && found && height_m !== found.subject?.height_m)
      post("/api/subject", { code: args.subject, height_m });
  };
  return { args, keep };
}

async function editDetails() {
  const code = subjectCode();
  const { subject, near } = typed.value;
  const sexes = ["", "female", "male", "other"].map((value) =>
    element("option", { value, selected: value === subject?.sex ? "" : null }, value),
  );
  const years = { type: "number", min: 1900, max: new Date().getFullYear() };
  const parts = [
    near.length ? element("p", { class: "warning" }, `▲ Very like ${near.join(" and ")}.`) : null,
    row(
      field("Birth year", "birth_year", subject?.birth_year, years),
      element("label", {}, "Sex", element("select", { name: "sex" }, ...sexes)),
      field("Group", "group", subject?.group, { maxlength: 100 }),
    ),
    row(
      field("Stature (m)", "stature_m", subject?.stature_m, { ...HEIGHT, min: 0.5 }),
      field("Sensor above the floor (m)", "height_m", $("height").value, HEIGHT),
    ),
    element("p", { class: "muted" }, "Every field may stay empty. Enter no names."),
  ];
  const save = (values) => post("/api/subject", { code, ...values });
  if (!(await edit(`${subject ? "Subject" : "New subject"} ${code}`, parts, "Save", save))) return;
  typeHeight(null);
  toast(`${code} is saved.`);
}

$("subject").addEventListener("input", () => {
  typeHeight(null);
  $("visit-name").value = "";
  $("feedback").checked = false;
});
$("height").addEventListener("input", () => (heightIsTyped = true));
$("subject-details").addEventListener("click", editDetails);
