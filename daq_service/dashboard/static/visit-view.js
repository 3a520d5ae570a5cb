// One visit's conditions side by side. It opens by itself when a protocol is finished.

import { chosen, degreesPerMm, shown, sourceLabel } from "./devices.js";
import { $, button, element, fill, setText } from "./dom.js";
import { count, dateAndTime, number } from "./format.js";
import { live } from "./link.js";
import { METRICS, metricHead, showValue } from "./metrics.js";
import { columns, pick } from "./result.js";
import { Paths, reachOf, stabilogram } from "./stabilogram.js";
import { Query, address } from "./study.js";
import { counted, outcome, standing, verdict } from "./trial-words.js";

const [listed, paths] = [new Query(), new Paths()];
const state = { asked: null, finished: false, source: null };

/** The visit of this trial, which stays in view if the trial is amended into another. */
export function showVisit({ id }) {
  state.asked = id;
  location.hash = "#visit";
}

function followProtocol() {
  const { protocol, trial } = live.status ?? {};
  const finished = Boolean(protocol) && protocol.next === null && !trial;
  if (finished === state.finished) return;
  [state.finished, state.asked] = [finished, null];
  if (finished && !$("view-live").hidden) location.hash = "#visit";
  else if (!finished && !$("view-visit").hidden && (trial || !protocol)) location.hash = "#live";
}

function wanted() {
  const { protocol } = live.status ?? {};
  if (!state.asked && protocol) return { subject: protocol.subject, visit: protocol.visit };
  const visit_of = state.asked ?? live.result?.id;
  return visit_of ? { visit_of } : null;
}

export function updateVisit() {
  followProtocol();
  if ($("view-visit").hidden) return void listed.at(null);
  const query = wanted();
  const found = listed.at(query && address("/api/trials", query));
  const trials = [...(found?.trials ?? [])].reverse();
  const [first] = trials;
  setText($("summary-title"), first ? `${first.subject}, visit ${first.visit}` : "Visit");
  $("summary-files").hidden = !found?.counting;
  const analysed = trials.filter((trial) => trial.counts);
  const awaited = live.result?.verdict === null;
  // Drawing a trial also judges it, and the score waits for the verdict on a fall too.
  const drawn = awaited ? paths.value : paths.of(trials.filter(counted));
  setText($("summary-note"), listed.error || paths.error || note(query, found, trials));
  if (first) {
    const whole = { subject: first.subject, visit: first.visit };
    $("visit-report").href = address("/report", whole);
    $("visit-table").href = address("/table", whole);
  }
  const sources = [
    ...new Map(
      analysed
        .flatMap((trial) => columns(trial, drawn?.[trial.id]))
        .map((one) => [one.source, one]),
    ).values(),
  ];
  const named = (name) => sources.find(({ source }) => source === name);
  const source = named(state.source) ?? named(shown("plate")) ?? sources[0];
  fill($("summary-source"), [sources.map((one) => one.source), source?.source], ([names, now]) =>
    names.map((value) =>
      element("option", { value, selected: value === now ? "" : null }, sourceLabel(value)),
    ),
  );
  const stamp = [
    listed.answers,
    trials.length,
    paths.answers,
    Boolean(drawn),
    source?.source,
    chosen.degrees,
  ];
  fill($("summary"), stamp, () =>
    first ? table(found.summary, trials, source, drawn ?? {}) : [],
  );
}

function note(query, found, trials) {
  if (!query) return "Take a trial, or choose a visit under Trials.";
  if (!trials.length) return found ? "This visit has no trials yet." : "";
  const scores = found.summary.scores.map(({ total_s, most_s, missing }) =>
    missing ? `No score. ${missing}` : `Score: ${number(total_s)} of ${number(most_s, 0)} s.`,
  );
  const means = `Means of the trials that count, for sway or time: ${found.counting} of ${trials.length}.`;
  return [...scores, means].join(" ");
}

function table({ tasks }, trials, { source, kind } = {}, drawn) {
  const all = (task) => trials.filter(({ trial_id }) => task.trial_ids.includes(trial_id));
  const whole = (task) => all(task).filter(({ counts }) => counts);
  const lines = (task) =>
    whole(task)
      .map(({ id }) => drawn[id]?.lines?.[source])
      .filter(Boolean);
  const reach = reachOf(tasks.flatMap(lines));
  const row = (head, cell) => element("tr", {}, head, ...tasks.map(cell));
  const head = (...words) => element("th", { scope: "row" }, ...words);
  const title = ({ condition, planned_s, feedback }) => {
    const details = [planned_s && `${planned_s} s`, feedback && "feedback"].filter(Boolean);
    return element("th", { scope: "col" }, condition, element("small", {}, details.join(", ")));
  };
  const picture = (task) => {
    const label = `Stabilogram: ${task.condition}`;
    if (lines(task).length) return element("td", {}, stabilogram(lines(task), reach, kind, label));
    if (whole(task).length) {
      const answer = drawn[whole(task)[0].id];
      return element("td", { class: "muted" }, answer ? (answer.problem ?? "No path") : "Drawing…");
    }
    const { attempts, falls } = task.held ?? {};
    const why = falls && falls === attempts ? "Lost balance in every attempt" : "No sway counts";
    return element("td", { class: "muted" }, why);
  };
  const held = (task) => element("td", {}, number(task.held?.mean_s));
  const value = (metric) => (task) => {
    // A mean in millimetres is one in degrees only if the sensor's height was the same throughout.
    const heights_m = new Set(whole(task).map(({ id }) => drawn[id]?.heights_m?.[source]));
    const perMm = heights_m.size === 1 ? degreesPerMm([...heights_m][0]) : 0;
    return showValue(element("td"), metric, task.means[source] ?? {}, perMm);
  };
  return [
    element("thead", {}, row(element("td"), title)),
    element(
      "tbody",
      {},
      row(head("Stabilogram ", element("small", {}, "one scale")), picture),
      row(head("Time held ", element("small", {}, "s")), held),
      ...METRICS.slice(0, 4).map((metric) => row(metricHead(metric), value(metric))),
      row(head(count(trials.length, "trial")), (task) =>
        element("td", {}, ...all(task).map(attempt)),
      ),
    ),
  ];
}

function attempt(trial) {
  const node = button(
    `${dateAndTime(trial.at)[1].slice(0, 5)} ${outcome(trial)}`,
    () => pick(trial),
    {
      class: counted(trial) ? "attempt" : "attempt aside",
    },
  );
  if (!counted(trial)) node.append(element("small", {}, standing(trial)));
  else if (trial.verdict !== "good") node.append(verdict(trial));
  return node;
}

$("summary-source").addEventListener("change", ({ target }) => (state.source = target.value));
addEventListener("hashchange", () => location.hash !== "#visit" && (state.asked = null));
