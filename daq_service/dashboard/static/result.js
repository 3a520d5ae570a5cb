// One finished trial: its stabilograms, its result, and what can be done about it.

import { amend, exclude, include, undo } from "./amending.js";
import { countInLeft } from "./controls.js";
import { chosen, degreesPerMm, deviceLabel, kindOf, shown, sourceLabel } from "./devices.js";
import { $, button, element, fill, listItems, setText } from "./dom.js";
import { fileName } from "./format.js";
import { live } from "./link.js";
import { showMetrics } from "./metrics.js";
import { redo } from "./setup.js";
import { Paths, reachOf, stabilogram } from "./stabilogram.js";
import { Query, address } from "./study.js";
import { link, outcome, standing, verdict } from "./trial-words.js";

const [listed, paths] = [new Query(), new Paths()];
// The latest trial belongs to the live view. In the others, the operator picks one.
const state = { picked: null, closed: null };

export const pick = (trial) => (state.picked = trial);
export const pickedId = () => state.picked?.id;

function current() {
  if (live.status?.mode !== "live" && !state.picked) return null;
  if ($("view-live").hidden) return state.picked;
  const { result, status } = live;
  if (!result || result.file === state.closed || status.trial || countInLeft()) return null;
  return { ...result, name: fileName(result.file) };
}

export function updateResult() {
  const known = current();
  const ready = known?.id && known.saved !== false;
  const [stored] = listed.at(ready ? address("/api/trials", { id: known.id }) : null)?.trials ?? [];
  $("result").hidden = !known;
  $("view-live").classList.toggle("after-trial", Boolean(known));
  const trial = known && { ...known, ...stored };
  // The folder knows of corrections, but the daemon is the first to know of a result.
  if (stored && !stored.metrics) {
    const first = known.verdict === null || (!state.picked && !stored.amendments.length);
    Object.assign(trial, first ? known : { verdict: paths.error ? "none" : null, metrics: null });
  }
  const drawn = paths.of(stored && known.verdict !== null ? [trial] : [])?.[trial.id];
  if (!trial) return;
  if (drawn?.problem && !trial.verdict) trial.verdict = "none";
  const sources = columns(trial, drawn);
  const measured = sources.filter(({ metrics }) => Object.values(metrics).some(Number.isFinite));
  fill($("result-words"), [trial, Boolean(stored)], () => words(trial, stored));
  fill($("result-numbers"), measured, () =>
    measured.length ? [showMetrics(element("table", { class: "metrics" }), "", measured)] : [],
  );
  const stamp = [trial.id, paths.answers, Boolean(drawn), chosen, sources.length];
  fill($("result-plots"), stamp, () => plots(drawn?.lines, sources));
  setText(
    $("result-wait"),
    drawn ? (drawn.problem ?? "") : listed.error || paths.error || (ready ? "Drawing…" : ""),
  );
}

/** Each device's own path, with the whole body's first. */
export function columns({ metrics }, drawn) {
  const heights_m = drawn?.heights_m ?? {};
  const tilts = (source) => source in heights_m || kindOf(source) === "imu";
  return Object.keys(metrics ?? {})
    .sort((a, b) => (b === "net") - (a === "net") || tilts(a) - tilts(b))
    .map((source) => ({
      source,
      kind: tilts(source) ? "imu" : "plate",
      metrics: metrics[source],
      perMm: degreesPerMm(heights_m[source]),
    }));
}

function plots(drawn, sources) {
  if (!drawn) return [];
  const two = ["plate", "imu"].flatMap((kind) => {
    const own = sources.filter((one) => one.kind === kind && drawn[one.source]);
    return own.find(({ source }) => source === shown(kind)) ?? own.slice(0, 1);
  });
  const reach = reachOf(two.map(({ source }) => drawn[source]));
  return two.map(({ source, kind, perMm }) =>
    element(
      "figure",
      {},
      element("figcaption", { class: kind }, sourceLabel(source)),
      stabilogram([drawn[source]], reach, kind, `Stabilogram: ${sourceLabel(source)}`, perMm),
    ),
  );
}

function words(trial, stored) {
  const last = trial.amendments?.at(-1);
  const lines = [
    ...trial.findings,
    trial.saved === false && "It is not in the recordings folder yet.",
    trial.feedback && "The participant had feedback.",
    trial.notes && `Notes: ${trial.notes}`,
    ...(trial.amendments ?? []).map(
      ({ text, reason }) => `Amended: ${text}${reason && ` (${reason})`}`,
    ),
  ];
  const fixes = stored && [
    button("Amend", () => amend(trial)),
    trial.excluded
      ? button("Include", () => include(trial))
      : button("Exclude", () => exclude(trial)),
    last ? button("Undo", () => undo(trial), { title: `Undo: ${last.text}` }) : null,
  ];
  return [
    element(
      "p",
      { class: "muted" },
      [trial.subject, trial.condition].join(", "),
      trial.visit ? ` · visit ${trial.visit}` : "",
    ),
    element("h2", {}, outcome(trial) || "Ended"),
    element("p", {}, verdict(trial)),
    standing(trial) ? element("p", { class: "warning" }, standing(trial)) : null,
    element("ul", { class: "findings", tabindex: 0 }, ...listItems(lines.filter(Boolean))),
    element(
      "div",
      { class: "actions" },
      ...(fixes ?? []),
      button("Redo", () => redo(trial), { class: "redo" }),
      ...(stored ? files(trial) : []),
    ),
  ];
}

function files({ id, metrics }) {
  const devices = Object.keys(metrics ?? { plate: 0, imu: 0 }).filter((name) => name !== "net");
  const csv = (device) => link(`${deviceLabel(device)} CSV`, address("/csv", { id, device }));
  return [link("Report", address("/report", { id })), ...devices.map(csv)];
}

$("result-close").addEventListener("click", () => {
  if (!state.picked) state.closed = live.result?.file;
  state.picked = null;
});
addEventListener("hashchange", () => pick(null));
