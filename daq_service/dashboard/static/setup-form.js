// The form of the rig's settings. The daemon says which fields there are, and what is wrong.

import { $, button, element, fill, setText } from "./dom.js";
import { discard, draft, enter, isEdited, save } from "./setup-draft.js";
import { pastedEntries } from "./setup-paste.js";
import { setup, stateLine, titleOf } from "./setup-state.js";

/** @typedef {import("./setup-types").Field} Field */
/** @typedef {import("./setup-types").Form} Form */
/** @typedef {HTMLInputElement | HTMLSelectElement} Input */

const STEPS = ["connection", "certificate", "more"];
const YES_OR_NO = [
  ["true", "Yes"],
  ["false", "No: only listen"],
];

const inputs = () => /** @type {Input[]} */ ([...$("settings").querySelectorAll("[name]")]);
const buttonOf = (/** @type {string} */ id) => /** @type {HTMLButtonElement} */ ($(id));

export function updateForm() {
  const { form } = draft;
  if (form) {
    for (const step of STEPS) fill($(`step-${step}`), form.devices, () => deviceSets(form, step));
    for (const input of inputs()) showEntry(form, input);
    for (const list of $("settings").querySelectorAll("[data-remarks]")) showRemarks(form, list);
  }
  showSaving();
}

function deviceSets(/** @type {Form} */ form, /** @type {string} */ step) {
  const sets = form.devices
    .filter((device) => device.steps[step])
    .map(({ name, kind, steps }) =>
      element(
        "fieldset",
        {},
        element("legend", {}, titleOf(name, kind)),
        element(
          "div",
          { class: "fields" },
          ...steps[step].map(fieldOf),
          ...steps[step].flatMap(lateRemarks),
        ),
      ),
    );
  return sets.length ? sets : [element("p", { class: "muted" }, "The rig has no plate.")];
}

const remarks = (/** @type {Field} */ field) =>
  element("ul", { class: "states", "data-remarks": field.setting, "data-label": field.label });

/** Those of the narrow fields follow all of them, so that the fields keep their places. */
const lateRemarks = (/** @type {Field} */ field) => (field.columns.length ? [] : [remarks(field)]);

function fieldOf(/** @type {Field} */ field) {
  const label = field.unit ? `${field.label} (${field.unit})` : field.label;
  if (!field.columns.length) {
    const hint = field.hint ? element("small", {}, field.hint) : null;
    return element("label", {}, label, inputOf(field, field.setting), hint);
  }
  const width = field.columns.length;
  const rows = (field.rows.length ? field.rows : [""]).map((row, index) => {
    const cells = field.columns.map((column, at) => {
      const name = field.cells[index * width + at];
      return element("label", {}, row ? `${row} from ${column}` : column, inputOf(field, name));
    });
    return element("div", { class: "cells" }, ...cells);
  });
  const legend = element("legend", {}, [label, field.hint].filter(Boolean).join(". "));
  const set = element("fieldset", { class: "wide stack" }, legend, ...rows, remarks(field));
  set.addEventListener("paste", (/** @type {ClipboardEvent} */ event) => spread(event, field));
  return set;
}

function inputOf(/** @type {Field} */ field, /** @type {string} */ name) {
  const choices = field.holds === "yes_or_no" ? YES_OR_NO : field.choices;
  if (choices.length) {
    const options = choices.map(([value, label]) => element("option", { value }, label));
    return element("select", { name }, ...options);
  }
  return element("input", { name, maxlength: "255", spellcheck: "false" });
}

/** Several numbers that are pasted fill the cells from this one on. */
function spread(/** @type {ClipboardEvent} */ event, /** @type {Field} */ field) {
  const first = field.cells.indexOf(/** @type {Input} */ (event.target).name);
  const entries = pastedEntries(event.clipboardData.getData("text"), field, first);
  if (!entries) return;
  event.preventDefault();
  enter(entries);
}

function showEntry(/** @type {Form} */ form, /** @type {Input} */ input) {
  const text = draft.entries[input.name] ?? form.shown[input.name] ?? "";
  if (input.value !== text) {
    // A file may have a value that the list lacks.
    if (input instanceof HTMLSelectElement && ![...input.options].some((o) => o.value === text))
      input.append(element("option", { value: text }, text));
    input.value = text;
  }
  const setting = input.name.replace(/(\.\d+)+$/, "");
  const isWrong = input.name in form.wrong || setting in form.wrong;
  input.ariaInvalid = isWrong ? "true" : null;
}

function showRemarks(/** @type {Form} */ form, /** @type {Element} */ list) {
  const setting = list.getAttribute("data-remarks");
  const label = list.getAttribute("data-label");
  const wrong = Object.entries(form.wrong)
    .filter(([name]) => name === setting || name.startsWith(`${setting}.`))
    .map(([, problem]) => `${label}: ${problem}`);
  const slips = form.slips.filter((slip) => slip.setting === setting);
  const changed = fill(list, [wrong, slips], () => [
    ...[...new Set(wrong)].map((problem) => stateLine("bad", problem)),
    ...slips.map(({ level, text, entries }) => {
      const offered = Object.keys(entries).length > 0;
      return stateLine(level, text, offered ? button("Correct it", () => enter(entries)) : "");
    }),
  ]);
  if (changed && list.children.length) list.closest("details")?.setAttribute("open", "");
}

function showSaving() {
  const { change, changing, cannot_save } = setup.state;
  const busy = changing || draft.saving;
  const problems = [draft.problem, cannot_save, ...(draft.form?.problems ?? [])].filter(Boolean);
  if (change?.state === "undone" && !draft.saving) problems.push(change.text);
  const setAside = draft.form?.set_aside ?? [];
  fill($("form-problems"), [problems, setAside], () => [
    ...problems.map((problem) => stateLine("bad", problem)),
    ...setAside.map((problem) => stateLine("check", `${problem} Saving takes that line out.`)),
  ]);
  setText($("save-note"), saveNote(busy));
  buttonOf("save").disabled = busy || Boolean(setup.away || cannot_save);
  buttonOf("discard").disabled = busy || !isEdited();
}

function saveNote(/** @type {boolean} */ busy) {
  const { change, changing } = setup.state;
  if (changing && change?.state === "undone") return "The old settings are starting again…";
  if (changing) return "The rig is starting with the new settings…";
  if (busy) return "These settings are not saved yet.";
  if (isEdited()) return "These changes are not saved yet.";
  if (draft.form?.file_differs) return "The rig does not run with these settings yet.";
  return change?.state === "saved" ? `Saved. ${change.text}` : "Nothing has been changed.";
}

function addDevice(/** @type {string} */ kind, /** @type {string} */ driver) {
  const field = /** @type {HTMLInputElement} */ ($("new-name"));
  const name = field.value.trim();
  if (!name) return field.focus();
  enter({ [`${kind}s.${name}.driver`]: driver });
  field.value = "";
}

$("settings").addEventListener("input", (event) => {
  const input = /** @type {Input} */ (event.target);
  if (input.name) enter({ [input.name]: input.value }, input instanceof HTMLInputElement);
});
$("settings").addEventListener("submit", (event) => event.preventDefault());
$("save").addEventListener("click", () => save({ ...draft.entries }));
$("discard").addEventListener("click", discard);
$("add-plate").addEventListener("click", () => addDevice("plate", "ni"));
$("add-imu").addEventListener("click", () => addDevice("imu", "serial"));
