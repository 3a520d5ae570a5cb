// The entries that are not saved yet, the daemon's view of them, and saving them.

import { ask } from "./dialog.js";
import { send, setup } from "./setup-state.js";

/** @typedef {import("./setup-types").Entries} Entries */

const KEPT_AS = "set-up entries";
const TYPING_MS = 350;

export const draft = {
  /** @type {Entries} They outlast a reload. */
  entries: JSON.parse(sessionStorage.getItem(KEPT_AS) ?? "{}"),
  /** @type {import("./setup-types").Form | null} */
  form: null,
  /** Why there is no view of the present entries. */
  problem: "",
  saving: false,
};

let asked = 0;
let timer = 0;
/** @type {{id: string, done: (saved: boolean) => void} | null} */
let awaited = null;
let seenChange = "";

export const isEdited = () => Object.keys(draft.entries).length > 0;
export const showsWhatRuns = () => !isEdited() && !draft.form?.file_differs;

/** @param {Entries} entries */
function keep(entries) {
  draft.entries = entries;
  sessionStorage.setItem(KEPT_AS, JSON.stringify(entries));
  // An answer that is on its way is of other entries.
  asked++;
}

/** @param {Entries} entries */
export function enter(entries, typing = false) {
  keep({ ...draft.entries, ...entries });
  clearTimeout(timer);
  timer = setTimeout(review, typing ? TYPING_MS : 0);
}

export function discard() {
  keep({});
  return review();
}

export async function review() {
  const own = ++asked;
  const answer = await send("setup_form", { entries: draft.entries });
  if (own !== asked) return;
  draft.problem = answer.ok ? "" : answer.error;
  if (answer.ok) draft.form = answer.result;
}

/**
 * @param {Entries} entries
 * @returns {Promise<boolean>} Whether the rig runs with them, once that is known.
 */
export async function save(entries) {
  draft.saving = true;
  const answer = await saveConfirmed(entries);
  let saved = false;
  if (answer) {
    saved = await new Promise((done) => (awaited = { id: answer.change.id, done }));
  }
  if (saved) {
    const unsaved = Object.entries(draft.entries).filter(([name, text]) => entries[name] !== text);
    keep(Object.fromEntries(unsaved));
  }
  await review();
  draft.saving = false;
  return saved;
}

/** @param {Entries} entries */
async function saveConfirmed(entries) {
  let answer = await send("setup_save", { entries });
  if (answer.remedy === "force") {
    if (!(await ask(answer.error, answer.problems, "", "Save all the same"))) return null;
    answer = await send("setup_save", { entries, force: true });
  }
  if (answer.ok) return answer.result;
  await ask("Nothing was saved", answer.error.split("\n"));
  return null;
}

/** Call it with each new state. */
export function followChange() {
  const { change, changing } = setup.state;
  if (changing || setup.away) return;
  // A daemon that was started afresh knows of no change.
  if (awaited && (change?.id === awaited.id || !change)) {
    awaited.done(change?.state === "saved");
    awaited = null;
  }
  // Another tab may have saved.
  const present = `${change?.id} ${setup.state.problems.join()}`;
  if (present !== seenChange) review();
  seenChange = present;
}
