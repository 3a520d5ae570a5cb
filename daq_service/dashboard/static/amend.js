// Corrections to a finished trial. They are kept beside its recording, and can be undone.

import { post, toast } from "./commands.js";
import { ask, edit, field, row } from "./dialog.js";
import { element } from "./dom.js";
import { count } from "./format.js";
import { address, get } from "./study.js";
import { HEIGHT, followAmendment, lookUp } from "./subject.js";

const LABEL = { required: "", maxlength: 100 };
const OF_A_VISIT = ["subject", "visit", "height_m"];

async function restOfVisit(trial) {
  const found = await get(address("/api/trials", { visit_of: trial.id })).catch(() => null);
  return found?.trials.filter(({ id }) => id !== trial.id) ?? [];
}

export async function amend(trial) {
  const { subject, visit } = trial;
  const others = await restOfVisit(trial);
  const held = { type: "number", min: 0, step: "any", placeholder: "if it was not pressed" };
  const all = element("input", { type: "checkbox", name: "all" });
  const parts = [
    row(
      field("Subject", "subject", subject, { ...LABEL, list: "subjects" }),
      field("Visit", "visit", visit, { ...LABEL, list: "visits" }),
      field("Sensor height (m)", "height_m", trial.height_m, HEIGHT),
    ),
    others.length
      ? element(
          "label",
          { class: "inline" },
          all,
          `Correct these three in this visit's ${count(others.length, "other trial")} too`,
        )
      : null,
    row(
      field("Condition", "condition", trial.condition, { ...LABEL, list: "conditions" }),
      field("Lost balance after (s)", "lost_balance_s", "", held),
    ),
    field("Add a note", "note", "", { maxlength: 2000 }),
    field("Reason", "reason", "", { maxlength: 2000, placeholder: "Why it is corrected" }),
    element("p", { class: "muted" }, "The recording stays as it is, and this can be undone."),
  ];
  let [trials, warnedOf] = [{}, null];
  async function save({ all, reason, ...values }) {
    const changed = Object.entries(values).filter(
      ([key, value]) => ![null, "", trial[key]].includes(value),
    );
    const changes = Object.fromEntries(changed);
    if (!changed.length) return { ok: false, error: "Nothing is changed yet." };
    if (changes.subject && changes.subject !== warnedOf) {
      const near = (await lookUp(changes.subject))?.near.filter((code) => code !== subject) ?? [];
      warnedOf = changes.subject;
      const error = `${warnedOf} is new, but very like ${near.join(" and ")}. Save again if it is right.`;
      if (near.length) return { ok: false, error };
    }
    const shared = Object.fromEntries(changed.filter(([key]) => OF_A_VISIT.includes(key)));
    trials = { [trial.id]: changes };
    if (all && Object.keys(shared).length) for (const { id } of others) trials[id] = shared;
    return post("/api/amend", { trials, reason });
  }
  if (!(await edit(`Amend ${subject}, ${trial.condition}`, parts, "Save", save))) return;
  followAmendment(trial, Object.keys(trials), trials[trial.id]);
  toast("The trial is amended.");
}

export async function exclude({ id, subject, condition }) {
  const parts = [
    field("Reason", "exclude", "", { required: "", maxlength: 2000 }),
    element(
      "p",
      { class: "muted" },
      "It is kept, but no longer counts in reports and comparisons.",
    ),
  ];
  const save = (changes) => post("/api/amend", { trials: { [id]: changes } });
  if (await edit(`Exclude ${subject}, ${condition}`, parts, "Exclude", save))
    toast("The trial is excluded.");
}

async function send(path, body, done) {
  const answer = await post(path, body);
  if (answer.ok) toast(done);
  else ask("That was not done", [answer.error]);
}

export const include = ({ id }) =>
  send("/api/amend", { trials: { [id]: { include: true } } }, "The trial is included again.");

/** Undo the latest amendment, and if the operator wishes, its like in the rest of the visit. */
export async function undo(trial) {
  const { text, changes } = trial.amendments.at(-1);
  const alike = (other) =>
    OF_A_VISIT.some(
      (key) => changes[key] && other.amendments.at(-1)?.changes[key] === changes[key],
    );
  const trials = [trial, ...(await restOfVisit(trial)).filter(alike)];
  const numbers = Object.fromEntries(trials.map((one) => [one.id, one.amendments.at(-1).number]));
  let ids = Object.keys(numbers);
  if (ids.length > 1) {
    const [all, one] = [`Undo in all ${ids.length}`, "Only in this one"];
    const shared = `This was amended in ${count(ids.length, "trial")} of the visit: ${text}.`;
    const choice = await ask("Undo the amendment", [shared], "", all, one);
    if (!choice) return;
    if (choice === one) ids = [trial.id];
  }
  send("/api/undo", { ids, numbers }, "The amendment is undone.");
}
