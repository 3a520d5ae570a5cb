// A presenter's remote is a keyboard with three keys. The daemon knows what each means just now.

import { isTextField } from "./fields.js";
import { status, underWay } from "./now.js";

/** @type {Record<string, string>} */
const KEYS = { PageDown: "forward", PageUp: "back", ".": "blank" };
// A full stop that comes this soon after other text belongs to that text.
const TYPING_MS = 1000;
// Who presses the key for a fall often presses it again.
const AGAIN_MS = 2000;

/** @type {{ field: EventTarget | null, at: number, inTrial: boolean }} */
let typing = { field: null, at: -Infinity, inTrial: false };
let blankAt = -Infinity;

/**
 * @param {(args: { key: string, trial_id: string | null }) => void} pressed
 * @param {() => void} takenAsText Hears of a full stop that may have been meant for a fall.
 */
export function onRemote(pressed, takenAsText = () => {}) {
  addEventListener("keydown", (event) => {
    const key = KEYS[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey || status()?.mode !== "live") return;
    if (!key) {
      const isText = event.key.length === 1 || event.key === "Backspace";
      if (isText) typing = { field: event.target, at: event.timeStamp, inTrial: underWay() };
      return;
    }
    if (key === "blank" && isFullStop(event)) {
      // A second one is the remote's.
      typing.at = -Infinity;
      if (status().stage.trial_id && !event.repeat) takenAsText();
      return;
    }
    event.preventDefault();
    if (event.repeat) return;
    if (key === "blank") blankAt = event.timeStamp;
    pressed({ key, trial_id: status().stage.trial_id });
  });
}

/** @param {KeyboardEvent} event */
function isFullStop(event) {
  const field = /** @type {Element} */ (event.target);
  if (!isTextField(field)) return false;
  const isFresh = event.timeStamp - typing.at < TYPING_MS && typing.inTrial === underWay();
  if (field === typing.field && isFresh) return true;
  if (field.closest("dialog") && !underWay()) return true;
  // A trial leaves the keyboard in the mark's field.
  if (underWay() || status().stage.trial_id || field.id === "mark-text") return false;
  return event.timeStamp - blankAt > AGAIN_MS;
}
