// Plays a past trial in the place of the list. The daemon is told nothing of it.

import { $, button, element, fill, setText } from "./dom.js";
import { input } from "./fields.js";
import { count, dateAndTime, tenths } from "./format.js";
import { status } from "./now.js";
import { OwnClock } from "./own-clock.js";
import { choose, goTo, place } from "./place.js";
import { drawMoment } from "./player-plots.js";
import { Query, address } from "./study.js";
import { Transport } from "./transport.js";
import { details, verdict } from "./trial-words.js";

/** @import { Mark, Playback } from "./playing.js" */
/** @import { ListedTrial } from "./status.js" */

const [listed, loaded] = [new Query(), new Query()];
const clock = new OwnClock();
const transport = new Transport($("player-bar"), $("player"), clock);
/** @type {string | null} */
let openId = null;
/** @type {Playback | null} */
let trial = null;
let hasBegun = false;
/** @type {HTMLElement | null} */
let opener = null;

export const playerIsOpen = () => openId !== null;

/** @param {{ id: string }} trial */
export function play({ id }) {
  // Under "Live", it could be taken for the rig.
  if ($("view-live").hidden) choose("play", id);
  else goTo("trials", { play: id });
}

export function closePlayer() {
  choose("play", null);
  updatePlayer();
  // Anywhere else, the next press of the space bar could be on Start.
  if (opener?.isConnected && opener.closest("main")) opener.focus();
}

export function updatePlayer() {
  const isOffered = $("view-live").hidden && status()?.mode !== "replay";
  const id = isOffered ? place().choices.get("play") : null;
  if (id !== openId) open(id);
  const entries = listed.at(id && address("/api/trials", { id }))?.trials;
  const answer = load(id, entries);
  const problem = loaded.error || answer?.problem;
  const playable = problem ? null : answer;
  if (playable !== trial) show(playable);
  setText($("player-title"), trial ? title(trial) : "Recorded trial");
  setText($("player-wait"), problem ? `It cannot be played. ${problem}` : "Loading…");
  $("player-wait").hidden = Boolean(trial);
  $("player-body").hidden = $("player-bar").hidden = $("player-about").hidden = !trial;
  showStanding(entries?.[0]);
  drawPlayer();
}

export function drawPlayer() {
  const moment = trial && clock.moment();
  transport.show(moment);
  const path = trial?.paths.find(({ source }) => source === input("player-source").value);
  if (path) drawMoment(trial, path, moment.position_s);
}

/** @param {string | null} id */
function open(id) {
  [openId, hasBegun] = [id, false];
  $("player").hidden = id === null;
  if (id === null) return;
  opener = /** @type {HTMLElement} */ (document.activeElement);
  $("player").focus();
}

/**
 * It is fetched again when the study's entry is amended, or comes or goes.
 * @param {string | null} id
 * @param {ListedTrial[] | undefined} entries
 * @returns {Playback | null}
 */
function load(id, entries) {
  const isKnown = Boolean(entries || listed.error);
  const stamp = JSON.stringify([entries?.[0]?.amendments, entries?.[0]?.duration_s]);
  return loaded.at(isKnown ? address("/api/playback", { id }) : null, stamp);
}

/** @param {Playback} trial */
const title = ({ subject, condition, at }) =>
  `Recorded trial: ${[subject, condition, dateAndTime(at)[0]].filter(Boolean).join(", ")}`;

/**
 * In the words of its row in Trials. Another trial's redo changes them too, with no amendment.
 * @param {ListedTrial | undefined} entry
 */
function showStanding(entry) {
  let standing = entry?.standing_words;
  if (listed.error) standing = `Whether it counts is not known. ${listed.error}`;
  $("player-standing").hidden = !(trial && standing);
  if (!trial) return;
  setText($("player-standing"), standing ?? "");
  const about = [
    `Taken at ${dateAndTime(trial.at)[1].slice(0, 5)}`,
    trial.visit && `visit ${trial.visit}`,
    ...(entry ? details(entry) : []),
  ];
  setText($("player-about"), about.filter(Boolean).join(" · "));
}

/** @param {Playback | null} playable */
function show(playable) {
  trial = playable;
  if (!trial) return;
  const { paths, marks, findings, end_s } = trial;
  const choices = paths.map(({ source, label }) => [source, label]);
  fill($("player-source"), choices, () => choices.map(sourceOption));
  $("player-plots").hidden = !paths.length;
  $("player-verdict").replaceChildren(verdict(trial));
  $("player-findings").replaceChildren(
    ...findings.map(({ level, text }) => element("li", { "data-level": level }, text)),
  );
  showMarks(trial);
  transport.showMarks(marks.filter(canBeReached), end_s);
  clock.setEnd(end_s);
  if (!hasBegun) {
    hasBegun = true;
    clock.seek(0);
    clock.play();
  }
}

/** @param {string[]} choice */
const sourceOption = ([value, label]) =>
  element("option", { value }, label[0].toUpperCase() + label.slice(1));

/**
 * A file that was cut off can have a mark beyond its last sample.
 * @param {Mark} mark
 */
const canBeReached = ({ t_s }) => t_s >= 0 && t_s <= trial.end_s;

/** @param {Playback} trial */
function showMarks({ marks, marks_left_out }) {
  const all = count(marks.length + marks_left_out, "mark");
  const heading = marks_left_out ? `The first ${marks.length} of ${all}` : all;
  setText($("player-marks-title"), marks.length ? heading : "No marks");
  const items = marks.map((mark) => {
    const { t_s, text } = mark;
    if (!canBeReached(mark)) return element("li", {}, `${tenths(t_s)} s (no samples): ${text}`);
    const go = button(`${tenths(t_s)} s`, () => clock.seek(t_s), { class: "link" });
    return element("li", {}, go, element("span", {}, text));
  });
  $("player-marks").replaceChildren(...items);
}

$("player-close").addEventListener("click", closePlayer);
$("player").addEventListener("keydown", (event) => {
  if (event.key === "Escape") closePlayer();
});
