// Corrections to a finished trial. The server decides what they touch, and this shows and asks.

import { toast } from "./commands.js";
import { NUMBER, ask, edit, field, row, valueOf } from "./dialog.js";
import { element, listItems } from "./dom.js";
import { count } from "./format.js";
import { post } from "./post.js";
import { address, get } from "./study.js";

/**
 * @typedef {object} Trial As /api/trials lists it.
 * @property {string} [id]
 * @property {string} [subject]
 * @property {string} [visit]
 * @property {string} [condition]
 * @property {number} [height_m]
 * @property {number} [stepped_off_s]
 * @property {{number: number}[]} [amendments] Those that stand.
 */
/** @typedef {{id: string, label: string, text: string, seen: number[]}} OtherTrial */
/** @typedef {{id: string, label: string, text: string, number: number}} Undoable */
/** @typedef {{ok: boolean, error?: string, others?: OtherTrial[], amendments?: Undoable[]}} Answer */
/** @typedef {Record<string, string | number | boolean>} Values */

const LABEL = { required: "", maxlength: 100 };
const HELD = { ...NUMBER, placeholder: "if it was not pressed" };
const TEXT = { maxlength: 2000 };
const PATIENCE_MS = 2000;

let underWay = false;

/**
 * The same action, but it does nothing while any of them is under way.
 * @param {(trial: Trial) => Promise<void>} action
 * @returns {(trial: Trial) => Promise<void>}
 */
function oneAtATime(action) {
  return async (trial) => {
    if (underWay) return;
    underWay = true;
    try {
      await action(trial);
    } finally {
      underWay = false;
    }
  };
}

export const amend = oneAtATime(async (trial) => {
  const subject = field("Subject", "subject", trial.subject, { ...LABEL, list: "subjects" });
  const visit = field("Visit", "visit", trial.visit, { ...LABEL, list: "visits" });
  const height = field("Sensor height (m)", "height_m", trial.height_m, NUMBER);
  const ofTheVisit = row(subject, visit, height);
  const rest = new RestOfVisit(trial, ofTheVisit);
  await rest.lookUp();
  const parts = [
    ofTheVisit,
    tickBox("subject_too", "Make it the subject's sensor height too"),
    rest.node,
    row(
      field("Condition", "condition", trial.condition, { ...LABEL, list: "conditions" }),
      field("Lost balance after (s)", "lost_balance_s", "", HELD),
    ),
    field("Add a note", "note", "", TEXT),
    field("Reason", "reason", "", { ...TEXT, placeholder: "Why it is corrected" }),
    remark("The recording stays as it is, and the trial's amendment can be undone."),
  ];
  let warnedOf = trial.subject;

  /** @param {Values} values */
  async function save({ others_too, subject_too, reason, ...values }) {
    const code = String(values.subject);
    if (code !== trial.subject && code !== warnedOf) {
      warnedOf = code;
      const near = (await codesLike(code)).filter((known) => known !== trial.subject);
      if (near.length) {
        const like = near.join(" and ");
        return refusal(`${code} is new, but very like ${like}. Save again if it is right.`);
      }
    }
    const changes = edited(trial, values);
    /** @type {Record<string, number[]>} */
    const others = {};
    if (others_too) {
      const answer = await rest.latest;
      if (!answer.ok) return answer;
      for (const other of toCorrect(answer)) others[other.id] = other.seen;
    }
    if (subject_too && values.height_m === null) return refusal("Give the sensor's height.");
    if (!subject_too && !Object.keys({ ...changes, ...others }).length) {
      return refusal("Nothing is changed yet.");
    }
    const subject_height_m = subject_too ? values.height_m : null;
    return send(trial, changes, { reason, others, subject_height_m });
  }

  if (await edit(`Amend ${trial.subject}, ${trial.condition}`, parts, "Save", save)) {
    toast("The amendment is saved.");
  }
});

export const exclude = oneAtATime(async (trial) => {
  const parts = [
    field("Reason", "exclude", "", { ...TEXT, required: "" }),
    remark("It is kept, but no longer counts in reports and comparisons."),
  ];
  const save = (/** @type {Values} */ changes) => send(trial, changes);
  if (await edit(`Exclude ${trial.subject}, ${trial.condition}`, parts, "Exclude", save)) {
    toast("The trial is excluded.");
  }
});

export const include = oneAtATime(async (trial) => {
  tell(await send(trial, { include: true }), "The trial is included again.");
});

export const confirmFall = oneAtATime(async (trial) => {
  const answer = await send(trial, { lost_balance_s: trial.stepped_off_s });
  tell(answer, "The loss of balance is saved.");
});

/** Undoes the last amendment that the page shows, and on request those that were made with it. */
export const undo = oneAtATime(async (trial) => {
  const number = seen(trial).at(-1);
  /** @type {Answer} */
  const found = await post("/api/undo/together", { id: trial.id, number });
  if (!found.ok) return tell(found, "");
  const chosen = await chooseAmong(found.amendments);
  if (!chosen.length) return;
  const ids = chosen.map((one) => one.id);
  const numbers = Object.fromEntries(chosen.map((one) => [one.id, one.number]));
  const where = chosen.length > 1 ? ` in ${chosen.length} trials` : `: ${chosen[0].text}`;
  tell(await post("/api/undo", { ids, numbers }), `The amendment is undone${where}.`);
});

/** The tick for the visit's other trials, with what each would get as the fields now stand. */
class RestOfVisit {
  node = element("div", { class: "stack" });
  /** @type {Promise<Answer>} */
  latest = null;
  #list = element("ul", { id: "other-trials", class: "muted", hidden: "" });
  #trial;
  #fields;

  /**
   * @param {Trial} trial
   * @param {HTMLElement} fields Holds the inputs of subject, visit and height.
   */
  constructor(trial, fields) {
    this.#trial = trial;
    this.#fields = fields;
    // A long visit must not push Save out of view.
    Object.assign(this.#list.style, { maxHeight: "22vh", overflowY: "auto" });
    fields.addEventListener("input", () => this.lookUp());
  }

  async lookUp() {
    /** @type {Values} */
    const values = {};
    for (const input of this.#fields.querySelectorAll("input")) {
      if (!input.value || !input.validity.valid) continue;
      values[input.name] = valueOf(input);
    }
    const changes = edited(this.#trial, values);
    const asked = post("/api/amendment/others", { id: this.#trial.id, changes });
    this.latest = asked;
    const answer = await asked;
    if (asked === this.latest) this.#show(answer);
  }

  /** @param {Answer} answer */
  #show(answer) {
    if (answer.others?.length && !this.node.hasChildNodes()) this.#offer(answer.others.length);
    this.node.hidden = !this.node.hasChildNodes();
    let lines = [answer.error];
    if (answer.ok) lines = toCorrect(answer).map(described);
    if (!lines.length) lines = ["They need no correction so far."];
    this.#list.replaceChildren(...listItems(lines));
  }

  /** @param {number} trials */
  #offer(trials) {
    const words = `Correct these three in this visit's ${count(trials, "other trial")} too`;
    const tick = tickBox("others_too", words);
    const box = tick.querySelector("input");
    box.addEventListener("change", () => (this.#list.hidden = !box.checked));
    this.node.append(tick, this.#list);
  }
}

/**
 * @param {Undoable[]} together The trial's own comes first.
 * @returns {Promise<Undoable[]>}
 */
async function chooseAmong(together) {
  if (together.length === 1) return together;
  const all = `Undo in all ${together.length}`;
  const one = "Only in this one";
  const advice = "These amendments were made together. The first is this trial's.";
  const choice = await ask("Undo the amendment", together.map(described), advice, all, one);
  if (choice === all) return together;
  if (choice === one) return [together[0]];
  return [];
}

/**
 * The fields that are filled in, and no longer hold what the dialog put there.
 * @param {Trial} trial
 * @param {Values} values
 * @returns {Values}
 */
function edited({ subject, visit, condition, height_m }, values) {
  /** @type {Values} */
  const before = { subject, visit, condition, height_m };
  /** @type {Values} */
  const changes = {};
  for (const [name, value] of Object.entries(values)) {
    if (value !== null && value !== "" && value !== before[name]) changes[name] = value;
  }
  return changes;
}

/**
 * The known codes that this one may be a slip for. None if the study does not answer.
 * @param {string} code
 * @returns {Promise<string[]>}
 */
async function codesLike(code) {
  try {
    return (await get(address("/api/subject", { code }), AbortSignal.timeout(PATIENCE_MS))).near;
  } catch {
    return [];
  }
}

/**
 * @param {Trial} trial
 * @param {Values} changes
 * @returns {Promise<Answer>}
 */
function send(trial, changes, more = {}) {
  return post("/api/amendment", { id: trial.id, seen: seen(trial), changes, ...more });
}

/**
 * @param {Answer} answer
 * @param {string} done
 */
function tell(answer, done) {
  if (answer.ok) toast(done);
  else ask("That was not done", [answer.error]);
}

/**
 * @param {string} name
 * @param {string} words
 * @returns {HTMLElement}
 */
function tickBox(name, words) {
  return element("label", { class: "inline" }, element("input", { type: "checkbox", name }), words);
}

/** @param {Trial} trial */
const seen = (trial) => (trial.amendments ?? []).map((one) => one.number);

/** @param {Answer} answer */
const toCorrect = (answer) => answer.others.filter((other) => other.text);

/** @param {OtherTrial | Undoable} one */
const described = (one) => `${one.label}: ${one.text}`;

/** @param {string} error */
const refusal = (error) => ({ ok: false, error });

/** @param {string} text */
const remark = (text) => element("p", { class: "muted" }, text);
