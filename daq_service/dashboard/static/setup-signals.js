// Each device's channels, live, with the corner that is pressed and the way that somebody leans.

import { command, toast } from "./commands.js";
import { $, element, fill, setText } from "./dom.js";
import { number } from "./format.js";
import { Drawing } from "./setup-drawing.js";
import { isAtWork, rigRuns, setup, titleOf } from "./setup-state.js";

/** @typedef {import("./setup-types").Signal} Signal */

const IMU_REACH_MM = 150;
/** @type {[number, number][]} */
const IMU_OUTLINE = [
  [IMU_REACH_MM, IMU_REACH_MM],
  [IMU_REACH_MM, -IMU_REACH_MM],
  [-IMU_REACH_MM, -IMU_REACH_MM],
  [-IMU_REACH_MM, IMU_REACH_MM],
];
/** By the ending of a column's name: its unit, and how far its bar reaches. */
const UNITS = [
  { ending: "_v", unit: "V", reach: 0 },
  { ending: "_m_s2", unit: "m/s²", reach: 15 },
  { ending: "_rad_s", unit: "rad/s", reach: 2 },
];

/** @type {Map<string, Drawing>} */
const drawings = new Map();

export function updateSignals() {
  const signals = rigRuns() ? setup.state.signals : {};
  const { devices } = setup.state;
  const layout = Object.entries(signals).map(([name, { channels }]) => [
    name,
    Object.keys(channels),
    devices[name].outline_mm,
  ]);
  fill($("signals"), layout, () => Object.entries(signals).map(([name, one]) => panel(name, one)));
  for (const [name, signal] of Object.entries(signals)) show(name, signal);

  const kinds = Object.keys(signals).map((name) => devices[name].kind);
  const free = !isAtWork(setup.state.check);
  /** @type {HTMLButtonElement} */ ($("tare")).disabled = !(free && kinds.includes("plate"));
  /** @type {HTMLButtonElement} */ ($("align")).disabled = !(free && kinds.includes("imu"));
  setText($("signals-note"), kinds.length ? "" : "No device gives samples.");
}

const unitOf = (/** @type {string} */ column) =>
  UNITS.find(({ ending }) => column.endsWith(ending));

function panel(/** @type {string} */ name, /** @type {Signal} */ signal) {
  const { kind, outline_mm } = setup.state.devices[name];
  const title = titleOf(name, kind);
  const drawing = new Drawing(outline_mm ?? IMU_OUTLINE, `${title}, seen from above`);
  if (outline_mm) drawing.addCorners();
  drawing.addDot();
  drawings.set(name, drawing);
  const channels = Object.keys(signal.channels).flatMap((column) => {
    const label = column.slice(0, -unitOf(column).ending.length);
    const bar = element("meter", { min: -1, max: 1, "aria-label": label });
    return [element("span", {}, label), bar, element("output", { "aria-live": "off" })];
  });
  return element(
    "div",
    { id: `signal-${name}`, class: "signal" },
    element("h3"),
    drawing.node,
    element("div", { class: "channels" }, ...channels),
  );
}

function show(/** @type {string} */ name, /** @type {Signal} */ signal) {
  const node = $(`signal-${name}`);
  const [bars, figures] = [node.querySelectorAll("meter"), node.querySelectorAll("output")];
  Object.entries(signal.channels).forEach(([column, value], index) => {
    const { unit, reach } = unitOf(column);
    const share = (value ?? 0) / (reach || signal.limit_v);
    // The root lets a hand's press show on a bar that reaches to the amplifier's limit.
    bars[index].value = Math.sign(share) * Math.sqrt(Math.abs(share));
    setText(figures[index], `${number(value, 2).replace("-0.00", "0.00")} ${unit}`);
  });
  drawings.get(name).moveDot([signal.ap_mm, signal.ml_mm]);
  for (const corner of node.querySelectorAll("[data-corner]"))
    corner.classList.toggle("lit", corner.getAttribute("data-corner") === signal.corner);
  const { kind } = setup.state.devices[name];
  setText(node.querySelector("h3"), `${titleOf(name, kind)}: ${inWords(name, signal)}`);
}

function inWords(/** @type {string} */ name, /** @type {Signal} */ signal) {
  const { tare, clipping } = setup.state.devices[name];
  if (clipping.length) return `clipping on ${clipping.join(", ")}`;
  if (!tare) return signal.lean ? `leaning ${signal.lean}` : "no lean";
  if (tare.state === "running") return "taring";
  if (tare.state === "none" || tare.state === "lost") return "press Tare";
  const load = `${Math.round(signal.load_n ?? 0) || 0} N`;
  if (signal.ap_mm === null) return `${load}, no load to locate`;
  if (signal.corner) return `${load}, ${signal.corner} corner`;
  return `${load}, ${signal.lean || "in the middle"}`;
}

$("tare").addEventListener(
  "click",
  async () => (await command("tare")) && toast("The plate is tared."),
);
$("align").addEventListener(
  "click",
  async () => (await command("align")) && toast("The IMU is aligned."),
);
