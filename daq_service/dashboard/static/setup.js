// The form for the next trial or protocol, and setting a trial up to be taken again.

import { command, post, toast } from "./commands.js";
import { devicesOf } from "./devices.js";
import { ask } from "./dialog.js";
import { $, element, fill, optional, setText } from "./dom.js";
import { isAway, live } from "./link.js";
import { chooseSubject, typeHeight } from "./subject.js";

const state = { redo: null, run: null, protocols: [] };

export const chosenProtocol = () =>
  state.protocols.find(({ name }) => name === $("protocol").value);

export const trialArguments = () => ({
  condition: $("condition").value.trim(),
  duration_s: optional("duration"),
  redo_of: state.redo,
});

/** Only what the operator has set, so that the rest stays as the protocol defines it. */
export function protocolArguments() {
  const own = [...$("durations").querySelectorAll("input")].filter(({ value }) => value);
  const given = {
    duration_s: optional("each-duration"),
    rest_s: optional("rest"),
    repeats: optional("repeats"),
    durations_s: own.length ? Object.fromEntries(own.map((i) => [i.name, Number(i.value)])) : null,
  };
  const set = Object.entries(given).filter(([, value]) => value !== null);
  return { protocol: $("protocol").value, ...Object.fromEntries(set) };
}

export const forgetRedo = () => (state.redo = null);

/** Put a trial back among the protocol's steps, or fill the form in for it. Its file stays. */
export async function redo(trial) {
  const { protocol } = live.status;
  const step =
    trial.step ?? protocol?.steps.findIndex(({ trial_id }) => trial_id === trial.trial_id);
  if (step === -1)
    return ask("A protocol is open", [
      "This trial is not one of its steps. Close the protocol first.",
    ]);
  if (protocol) {
    if (await command("protocol_redo", { step })) toast(`Step ${step + 1} will be taken again.`);
  } else {
    chooseSubject(trial.subject);
    $("protocol").value = "";
    $("condition").value = trial.condition;
    $("visit-name").value = trial.visit ?? "";
    $("feedback").checked = Boolean(trial.feedback);
    if ("planned_s" in trial) $("duration").value = trial.planned_s ?? "";
    // The daemon takes a typed or corrected height along.
    typeHeight(null);
    state.redo = trial.name;
  }
  $("start").focus();
}

export function updateSetup(locked) {
  const { protocol, mode } = live.status ?? {};
  const chosen = chosenProtocol();
  $("setup").hidden = Boolean(protocol);
  $("setup-fields").disabled = Boolean(protocol) || locked;
  $("single").hidden = $("single").disabled = Boolean(chosen);
  $("series").hidden = $("series").disabled = !chosen;
  $("height").disabled = !devicesOf("imu").length;
  if (chosen && fill($("durations"), chosen, durationFields)) {
    const lengths = new Set(chosen.conditions?.map(({ duration_s }) => duration_s));
    const defined = {
      "each-duration": lengths.size === 1 ? [...lengths][0] : "varies",
      rest: chosen.rest_s,
      repeats: chosen.repeats,
    };
    for (const [id, value] of Object.entries(defined))
      Object.assign($(id), { value: "", placeholder: value ?? "" });
    setText($("description"), chosen.description);
  }
  $("redo-note").hidden = !state.redo;
  setText($("redo-note"), state.redo ? `This trial replaces ${state.redo}, which is kept. A height that was typed or corrected for it goes along.` : "");
  if (!isAway() && mode === "live" && state.run !== live.run) {
    state.run = live.run;
    listProtocols();
  }
}

function durationFields({ conditions = [] }) {
  const seconds = { type: "number", min: 0.1, max: 86400, step: "any", placeholder: "s" };
  return conditions.map(({ name }) =>
    element("label", { class: "inline" }, name, element("input", { name, ...seconds })),
  );
}

async function listProtocols() {
  const answer = await post("/api/command", { command: "protocols" });
  if (!answer.ok) return;
  const chosen = $("protocol").value;
  state.protocols = answer.result.protocols;
  const option = ({ name, trials }) => {
    const attributes = { value: name, selected: name === chosen ? "" : null };
    return element("option", attributes, trials ? name : `${name} (faulty)`);
  };
  fill($("protocol"), state.protocols, (protocols) => [
    element("option", { value: "" }, "Single trial"),
    ...protocols.map(option),
  ]);
}

// A lab's own protocol may have been added since the page was loaded.
$("protocol").addEventListener("focus", listProtocols);
for (const id of ["subject", "condition", "protocol"]) $(id).addEventListener("input", forgetRedo);
