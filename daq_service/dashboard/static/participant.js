// The participant's view: a line of text, and a cross or their CoP with a target.

import { Plot } from "./canvas.js";
import { body, rowsOf } from "./devices.js";
import { $, setText } from "./dom.js";
import { follow, isHeld, isStale, live } from "./link.js";
import { now as phase } from "./now.js";
import { post } from "./post.js";
import { onRemote } from "./presenter.js";
import "./sign-out.js";

const TAIL_ROWS = 100;
const LONG_TEXT = 110;
const plot = new Plot($("field"));

/** [AP, ML] now, or null. A dot that froze would tell the participant that they stand still. */
function position() {
  const row = rowsOf(body()).at(-1);
  return isStale(body()) || !Number.isFinite(row?.[1]) ? null : row.slice(1, 3);
}

function draw() {
  if (!live.target || !plot.begin()) return;
  const now = phase();
  if (["away", "over"].includes(now.name)) return;
  const { centre_mm, offset_mm, radius_mm, reach_mm } = live.target;
  const { feedback } = now;
  const [left, right, low, high] = plot.square(centre_mm, reach_mm);
  const unit = (reach_mm * plot.perUnit) / 100;
  const [ap, ml] = centre_mm;
  const arm = reach_mm * (feedback ? 0.95 : 0.12);
  const cross = [
    [ml - arm, ap],
    [ml + arm, ap],
    [null, null],
    [ml, ap - arm],
    [ml, ap + arm],
  ];
  plot.line(cross, 0, 1, feedback ? "line" : "ink", feedback ? 2 : 2 * unit);
  if (!feedback) return;

  const target = [ap + offset_mm[0], ml + offset_mm[1]];
  const at = position();
  const inside = at && Math.hypot(at[0] - target[0], at[1] - target[1]) <= radius_mm;
  plot.circle(...target, radius_mm * plot.perUnit);
  if (inside) plot.fill("target", 0.25);
  plot.stroke("target", (inside ? 2.4 : 1.4) * unit, inside ? [] : [4 * unit, 3 * unit]);
  if (!at) return;
  plot.line(rowsOf(body()).slice(-TAIL_ROWS), 2, 1, "plate", unit);
  // Beyond the screen, a hollow dot waits at the edge.
  const margin = 0.07 * reach_mm;
  const within = (value, least, most) => Math.min(Math.max(value, least + margin), most - margin);
  const shown = [within(at[0], low, high), within(at[1], left, right)];
  plot.circle(...shown, 5.5 * unit);
  if (shown.every((value, axis) => value === at[axis])) plot.fill("ink");
  plot.stroke("plate", 1.2 * unit);
}

function instruction(now) {
  const { name, step } = now;
  if (name === "over") return "The replay is over.";
  if (isHeld()) return "The replay is paused.";
  if (name === "away" || isStale(body())) return "No signal. Please wait.";
  if (name === "stepped") return "Please wait.";
  if (name === "finished") return "Finished. Thank you.";
  if (name === "tare")
    return position() ? "Please step off the plate." : "Please stay off the plate.";
  if (name === "resting") return "Please rest.";
  if (live.status.tare && live.status.tare.state !== "fresh" && !position())
    return "Please stay off the plate.";
  if (!position()) return "Step on the plate when you are asked to.";
  const own = live.status.trial?.participant_text || step?.participant_text;
  if (own || now.feedback) return own || "Keep the dot in the circle.";
  // A condition with no text of its own may well be one with closed eyes.
  return name === "ready" ? "Look at the cross." : "Please stand still.";
}

function update() {
  const now = phase();
  const text = instruction(now);
  setText($("instruction"), text);
  $("instruction").classList.toggle("long", text.length > LONG_TEXT);
  // Digits that tick are something to look at, and so another task than quiet standing.
  const quiet = now.name === "recording" && !now.feedback;
  setText($("clock"), quiet ? "" : (now.time ?? ""));
}

$("full-screen").hidden = !document.fullscreenEnabled;
$("full-screen").addEventListener("click", () => document.documentElement.requestFullscreen());
onRemote((args) => post("/api/command", { command: "remote", args }));
follow(draw, update);
