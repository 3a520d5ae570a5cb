// The tiles for the devices, the calibration, the tare and the disk; the alarms; and the log.

import { deviceLabel, devicesOf, kindOf, rowsOf } from "./devices.js";
import { $, element, fill, listItems, setText } from "./dom.js";
import { age, count, dateAndTime, number } from "./format.js";
import { isAway, isHeld, isStale, live } from "./link.js";

const URGENT = ["alarm", "warning", "gap", "clipping", "device"];
// A tile that stayed amber all day for one old gap would hide the next.
const LOSS_SHOWS_S = 60;

export function updateHealth() {
  const status = isAway() ? null : live.status;
  // A kind that the rig lacks keeps its tile, to say so.
  const names = ["plate", "imu"].flatMap((kind) =>
    devicesOf(kind).length ? devicesOf(kind) : kind,
  );
  fill($("health"), names, () => [...names, "calibration", "tare", "disk"].map(tile));
  $("health").classList.toggle("many", names.length > 2);
  const tiles = [
    ...names.map((name) => [deviceLabel(name), status && device(name, status.devices[name])]),
    ["Calibration", status && calibration(status)],
    ["Tare", status && tare(status.tare)],
    ["Disk", status && disk(status.disk)],
  ];
  tiles.forEach((words, index) => show($("health").children[index], ...words));
  // The banner says that, with what to press.
  const untold = (alarm) => alarm !== status.trial?.alarm;
  fill($("alarms"), status?.alarms.filter(untold) ?? [], listItems);

  const mode = [
    live.status?.rig.simulated && "Simulated",
    live.status?.mode === "replay" && "Replay",
  ];
  setText($("mode"), mode.filter(Boolean).join(" · "));
  $("mode").hidden = !mode.some(Boolean);
  if (!$("view-log").hidden) showLog(status);
}

const tile = (name) =>
  element("li", { id: `health-${name}`, class: "card" }, element("b"), element("span"));

function show(node, label, words) {
  const [level, state, detail] = words ?? ["none", "unknown", ""];
  if (node.dataset.level !== level) node.dataset.level = level;
  setText(node.firstElementChild, `${label} ${state}`);
  setText(node.lastElementChild, detail);
}

function device(name, report) {
  if (["off", "ended"].includes(report.state)) return ["none", report.state, ""];
  if (isHeld() && isStale(name)) {
    return ["none", "paused", report.state === "running" ? counts(name, report) : ""];
  }
  if (report.state === "starting") return ["check", "starting", ""];
  if (report.state !== "running") return ["bad", report.state, "no samples are coming"];
  if (isStale(name)) return ["bad", "silent", "no samples are coming"];
  if (report.clipping.length) return ["bad", "clipping", report.clipping.join(" ")];
  const doubtful = (report.lost_ago_s ?? Infinity) < LOSS_SHOWS_S || report.warnings.length > 0;
  const state = report.warnings.length ? "warns: see Log" : "running";
  return [doubtful ? "check" : "good", state, counts(name, report)];
}

function counts(name, report) {
  // An empty plate has no sway to resolve, so its Q means nothing.
  const q = rowsOf(name).at(-1)?.[1] === null ? null : report.q;
  const lost = report.counts_loss ? `${report.lost} lost` : "loss unknown";
  const details = [`${number(report.rate_hz, 0)} Hz`, lost, `${report.clipped} clipped`];
  if (kindOf(name) === "plate") details.push(`Q ${number(q)}`);
  return details.map((detail) => detail.replaceAll(" ", "\u00a0")).join(" · ");
}

/** Of the plates that are worst off. */
function calibration({ devices }) {
  const plates = devicesOf("plate").filter((name) => devices[name].calibration_text);
  for (const level of ["bad", "check", "good", "none"]) {
    const hasState = (name) => devices[name].calibration_level === level;
    const hasSlip = (name) => devices[name].slips.some((slip) => slip.level === level);
    const names = plates.filter((name) => hasState(name) || hasSlip(name));
    if (!names.length) continue;
    const state = devices[names[0]].calibration;
    if (level === "none") return [level, state, "needs no check"];
    if (level === "good") return [level, state, "with these settings"];
    const isExplained = hasState(names[0]) && state !== "passed";
    const where = plates.length > 1 ? names.join(", ") : "see Set-up";
    return [level, isExplained ? state : "in doubt", where];
  }
  return ["none", "–", "does not apply"];
}

function tare(report) {
  if (!report) return ["none", "–", "does not apply"];
  const ago = report.age_s === null ? "" : `${age(report.age_s)} ago`;
  return {
    fresh: ["good", "fresh", ago],
    stale: ["check", "old", ago],
    running: ["check", "running", "keep off"],
    none: ["check", "needed", "not yet taken"],
    lost: ["bad", "lost", "tare again"],
  }[report.state];
}

function disk(report) {
  if (!report) return ["none", "–", "not recording"];
  const waiting = report.waiting?.length ?? report.waiting;
  if (waiting) return ["bad", "away", `${count(waiting, "trial")} to be saved`];
  if (report.free_mb === null) return ["bad", "away", "it does not answer"];
  const free = `${number(report.free_mb / 1000)} GB free`;
  return report.low ? ["bad", "low", free] : ["good", "fine", free];
}

function showLog(status) {
  const notes = Object.entries(status?.devices ?? {}).flatMap(([name, report]) => {
    const lines = [report.description || report.state, report.problem, ...report.warnings];
    return lines.filter(Boolean).map((line) => `${deviceLabel(name)}: ${line}`);
  });
  if (status?.sync?.problem) notes.push(`Sync lines: ${status.sync.problem}`);
  if (status?.disk) notes.push(`Recordings: ${status.disk.directory}`);
  fill($("rig-notes"), status ? [...notes, ...status.notices] : ["Unknown"], listItems);
  fill($("events"), live.events, (events) =>
    events.map(({ kind, message, at }) => {
      const text = element("span", { class: URGENT.includes(kind) ? "urgent" : null }, message);
      return element("li", {}, element("time", {}, dateAndTime(at)[1]), text);
    }),
  );
}
