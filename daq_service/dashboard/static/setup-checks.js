// Leads through a lab check, shows its result, and offers the correction that it has found.

import { command } from "./commands.js";
import { $, button, element, fill, setText } from "./dom.js";
import { draft, save, showsWhatRuns } from "./setup-draft.js";
import { Drawing } from "./setup-drawing.js";
import { checkTitle, levelOf, plotAddress } from "./setup-history.js";
import { isAtWork, rigRuns, setup, stateLine } from "./setup-state.js";

/** @typedef {import("./setup-types").CheckJob} CheckJob */
/** @typedef {import("./setup-types").CheckResult} CheckResult */

/** @type {Record<string, string>} */
const NEEDS = {
  weight: "It needs a weight of 20 kg or more whose mass you know, a ruler and some tape.",
  rod: "It needs a light, stiff rod with two IMUs of this rig on it. It tests the shear channels.",
  pendulum: "It needs a bob on a stand. Empty fields have the values of the published pendulum.",
  adc: "It needs somebody who stands still. It tests whether the NI device resolves their sway.",
};

const select = (/** @type {string} */ id) => /** @type {HTMLSelectElement} */ ($(id));
const buttonOf = (/** @type {string} */ id) => /** @type {HTMLButtonElement} */ ($(id));

export function updateChecks() {
  const { check } = setup.state;
  showChoices();
  $("check-form").hidden = isAtWork(check);
  $("check-steps").hidden = !isAtWork(check);
  if (isAtWork(check)) showStep(check);
  const shown = check && [check.id, check.state, check.warnings];
  fill($("check-result"), shown, () => (check ? outcome(check) : []));
  for (const offer of $("check-result").querySelectorAll("button"))
    offer.disabled = draft.saving || !rigRuns();
}

function showChoices() {
  const { check_options, devices, doctor } = setup.state;
  const option = (/** @type {string} */ value) => element("option", { value }, checkTitle(value));
  fill($("check-kind"), check_options, () => Object.keys(check_options).map(option));
  const plates = Object.keys(devices).filter((name) => devices[name].kind === "plate");
  fill($("check-plate"), plates, () => plates.map((value) => element("option", { value }, value)));
  $("check-plate-field").hidden = plates.length < 2;
  const kind = select("check-kind").value;
  fill($("check-options"), kind, () =>
    check_options[kind].map(({ flag, label, unit }) => {
      const input = element("input", { name: flag, inputmode: "decimal", maxlength: "20" });
      return element("label", {}, unit ? `${label} (${unit})` : label, input);
    }),
  );
  const unsaved = "A check tests the settings that run. Save those in the fields first.";
  setText($("check-about"), showsWhatRuns() ? NEEDS[kind] : unsaved);
  const isReady = rigRuns() && plates.length > 0 && showsWhatRuns() && !isAtWork(doctor);
  buttonOf("check-start").disabled = !isReady;
}

function showStep(/** @type {CheckJob} */ { step, steps = [], state, plate, asked }) {
  const waiting = state === "waiting";
  setText($("check-step"), step?.name ?? "Starting…");
  setText($("check-instruction"), step?.instruction ?? "");
  setText($("check-go"), waiting || !step ? "Measure" : "Measuring…");
  const wasDisabled = buttonOf("check-go").disabled;
  buttonOf("check-go").disabled = !waiting;
  buttonOf("check-go").dataset.asked = String(asked);
  if (waiting && wasDisabled) $("check-go").focus();
  const marked = steps.filter(({ place_mm }) => place_mm);
  const present = marked.findIndex(({ name }) => name === step?.name);
  const outline = setup.state.devices[plate].outline_mm;
  fill($("check-drawing"), [marked, present, outline], () => {
    const drawing = new Drawing(outline, "The places on the plate, seen from above");
    drawing.addMarks(
      marked.map(({ place_mm }) => place_mm),
      present,
    );
    return [drawing.node];
  });
}

function outcome(/** @type {CheckJob} */ job) {
  const { result, error, warnings = [] } = job;
  const lines = warnings.map((text) => stateLine("check", text));
  if (error) lines.push(stateLine("bad", error));
  if (!result) return [element("ul", { class: "states" }, ...lines)];
  const pass = result.conclusive ? "passed" : "met its limits, but does not count";
  const verb = { pass, fail: "failed" }[result.outcome] ?? "is done";
  const title = element("b", {}, `${checkTitle(job.check)}: the check ${verb}.`);
  return [
    element(
      "ul",
      { class: "states" },
      stateLine(levelOf(result), title),
      ...result.causes.map(({ text }) => stateLine("bad", text)),
      ...result.advice.map((text) => stateLine(result.conclusive ? "none" : "check", text)),
      ...lines,
    ),
    offer(job),
    limits(result),
    result.run ? element("img", { src: plotAddress(result.run), alt: "The check's plot" }) : null,
  ];
}

function limits(/** @type {CheckResult} */ result) {
  const rows = Object.entries(result.limits).map(([name, { min, max, met }]) => {
    const value = /** @type {number | null} */ (result[name]);
    return element(
      "tr",
      {},
      element("td", { "data-level": met ? "good" : "bad" }, figureName(name)),
      element("td", {}, value === null ? "–" : value.toFixed(2)),
      element("td", {}, max === undefined ? `at least ${min}` : `within ${max}`),
    );
  });
  return element("table", {}, ...rows);
}

/** Each name ends in its unit. */
const figureName = (/** @type {string} */ name) =>
  name
    .replace(/_(percent|mm|deg|ms|hz)$/, " ($1)")
    .replace("(percent)", "(%)")
    .replace(/^cop/, "CoP")
    .replace(/^./, (letter) => letter.toUpperCase())
    .replaceAll("_", " ");

function offer(/** @type {CheckJob} */ job) {
  const changes = Object.entries(job.result.corrections).flatMap(([, settings]) =>
    Object.entries(settings).map(
      ([key, value]) => `${key} = ${JSON.stringify(value).replaceAll(",", ", ")}`,
    ),
  );
  if (!changes.length) return null;
  const apply = button("Correct it and check again", () => correct(job), { class: "primary fit" });
  return element(
    "div",
    { class: "row warning" },
    element("p", {}, `This would mend it: ${changes.join("; ")}`),
    apply,
  );
}

async function correct(/** @type {CheckJob} */ { check, plate, entries, result }) {
  const form = await command("setup_form", { corrections: result.corrections });
  if (form && (await save(form.entries))) await command("setup_check", { check, plate, entries });
}

function answer(/** @type {object} */ args) {
  return command("setup_answer", { job: setup.state.check.id, ...args });
}

$("check-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = [...$("check-options").querySelectorAll("input")];
  const entries = Object.fromEntries(fields.map(({ name, value }) => [name, value]));
  const [check, plate] = [select("check-kind").value, select("check-plate").value];
  command("setup_check", { check, plate, entries });
});
$("check-go").addEventListener("click", () =>
  answer({ asked: Number($("check-go").dataset.asked) }),
);
$("check-cancel").addEventListener("click", () => answer({ cancel: true }));
