// The steps of the protocol that is under way, and the offer to resume one after a restart.

import { $, button, element, fill, setText } from "./dom.js";
import { number } from "./format.js";
import { isAway, live } from "./link.js";
import { redo } from "./setup.js";

const SIGNS = { pending: "○", done: "✓", skipped: "–", waiting: "…" };
let acknowledged = "";

export function updateSteps() {
  const protocol = live.status?.protocol;
  offerToResume();
  $("visit").hidden = !protocol;
  if (!protocol) return;
  const { steps, name, subject, visit, height_m } = protocol;
  const current = protocol.recording ? protocol.last : protocol.next;
  const done = steps.filter((step) => step.state === "done").length;
  setText($("visit-title"), `${subject} · ${name} · ${done} of ${steps.length} done`);
  setText($("visit-note"), `Visit ${visit}${height_m ? ` · sensor at ${height_m} m` : ""}`);
  const list = $("steps");
  if (fill(list, [steps, current], () => steps.map((step, index) => item(step, index, current)))) {
    const shown = list.children[current ?? steps.length - 1];
    list.scrollTop = shown.offsetTop - (list.clientHeight - shown.clientHeight) / 2;
  }
}

function item(step, index, current) {
  const again = { class: "redo", "aria-label": `Redo step ${index + 1}` };
  const fell = step.state === "done" && step.outcome === "lost_balance";
  const flagged = step.state === "done" && step.problem;
  const details = [
    step.attempt > 1 && `attempt ${step.attempt}`,
    fell ? `lost balance after ${number(step.held_s)} s` : `${step.duration_s} s`,
    step.feedback && "feedback",
    { skipped: "skipped", waiting: "being saved" }[step.state],
    step.problem,
  ];
  return element(
    "li",
    { "aria-current": index === current ? "step" : null },
    element("b", { role: "img", "aria-label": step.state }, flagged ? "▲" : fell ? "↓" : SIGNS[step.state]),
    element(
      "span",
      {},
      `${index + 1}. ${step.condition} `,
      element("small", {}, details.filter(Boolean).join(" · ")),
    ),
    step.state === "pending" ? null : button("Redo", () => redo({ step: index }), again),
  );
}

const cutOff = () => live.status?.cut_off ?? [];

function offerToResume() {
  const { resumable, trial, protocol } = isAway() ? {} : live.status;
  const unseen = !isAway() && acknowledged !== live.run ? cutOff() : [];
  if (trial || protocol) acknowledged = live.run;
  $("interrupted").hidden = Boolean(trial || protocol) || !(resumable || unseen.length);
  $("resume").hidden = $("decline").hidden = !resumable;
  $("understood").hidden = Boolean(resumable);
  const sentences = (unseen.length ? unseen : [resumable?.cut_off].filter(Boolean)).map(
    ({ subject, condition }) => `The trial “${condition}” of ${subject} was cut off.`,
  );
  if (resumable) {
    const { name, subject, visit, done, steps } = resumable;
    sentences.unshift(`${subject} had done ${done} of ${steps} steps of ${name}, visit ${visit}.`);
  }
  setText($("interruption"), sentences.join(" "));
}

for (const id of ["understood", "decline"])
  $(id).addEventListener("click", () => (acknowledged = live.run));
