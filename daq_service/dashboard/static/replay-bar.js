// Controls `daq replay`. One command is on its way at a time, and only the latest wish is sent.

import { toast } from "./commands.js";
import { $ } from "./dom.js";
import { number } from "./format.js";
import { isAway, silence } from "./link.js";
import { elapsed, status } from "./now.js";
import { post } from "./post.js";
import { Transport } from "./transport.js";

/** @import { Moment } from "./playing.js" */
/** @import { Replay } from "./status.js" */

const BETWEEN_COMMANDS_MS = 100;
// By then the status has either agreed with an answer, or tells of somebody else's command.
const ANSWER_HOLDS_MS = 1500;

/** @type {Partial<Moment>} What has been asked for here, and the replay has not yet confirmed. */
let wished = {};
/** @type {{ replay: Replay, at: number } | null} An answer that the status has not caught up with. */
let answered = null;
let isSending = false;

const transport = new Transport($("replay-bar"), $("replay-bar"), {
  play: () => wish({ playing: true }),
  pause: () => wish({ playing: false }),
  // From its end, a replay would set off by itself.
  seek: (position_s) => wish({ position_s, playing: shown().playing }),
  setSpeed: (speed) => wish({ speed }),
});

export function updateReplayBar() {
  const isThere = !isAway() && Boolean(status().replay);
  $("replay-bar").hidden = !isThere;
  $("replay-keys").hidden = !isThere;
  if (!isThere) [wished, answered] = [{}, null];
  transport.show(isThere ? shown() : null);
}

/** The banner's clock, at the very moment that the slider shows. The lead-up has no time. */
export function replayClock() {
  if ($("replay-bar").hidden) return {};
  const { position_s, start_s, end_s } = shown();
  const shown_s = Number(number(position_s));
  const done = end_s > start_s ? (position_s - start_s) / (end_s - start_s) : 0;
  if (shown_s < 0) return { label: "", time: "", done };
  return { ...elapsed(shown_s), done };
}

/** @returns {Moment} */
function shown() {
  const { replay, age_s } = latest();
  const { start_s, end_s, speed } = replay;
  const playing = !replay.paused && !replay.ended;
  const since_s = playing && speed !== "max" ? age_s * speed : 0;
  const position_s = Math.min(replay.position_s + since_s, end_s);
  return { position_s, start_s, end_s, speed, playing, ...wished };
}

function latest() {
  const { replay } = status();
  if (answered) {
    const age_ms = performance.now() - answered.at;
    const { run, paused, speed } = answered.replay;
    const agrees = run === replay.run && paused === replay.paused && speed === replay.speed;
    if (!agrees && age_ms < ANSWER_HOLDS_MS) return { ...answered, age_s: age_ms / 1000 };
    answered = null;
  }
  return { replay, age_s: silence("status") };
}

/** @param {Partial<Moment>} change */
async function wish(change) {
  Object.assign(wished, change);
  updateReplayBar();
  if (isSending) return;
  isSending = true;
  while (await sendNext()) await new Promise((done) => setTimeout(done, BETWEEN_COMMANDS_MS));
  isSending = false;
}

/** Whether there was anything to send. */
async function sendNext() {
  if ($("replay-bar").hidden) return false;
  const { replay } = latest();
  const { playing, position_s, speed } = wished;
  const willPlay = playing ?? !(replay.paused || replay.ended);
  if (playing === false && !replay.paused) {
    await send("replay_pause", {});
  } else if (position_s !== undefined) {
    await send("replay_seek", { t_s: position_s });
    if (wished.position_s === position_s) delete wished.position_s;
  } else if (willPlay && (replay.paused || replay.ended || speed !== undefined)) {
    await send("replay_play", { speed });
    if (wished.speed === speed) delete wished.speed;
    if (wished.playing) delete wished.playing;
  } else {
    // A speed that is chosen in a pause waits for Play, since the replay takes it only with that.
    delete wished.playing;
    return false;
  }
  return true;
}

/**
 * @param {string} command
 * @param {object} args
 */
async function send(command, args) {
  const answer = await post("/api/command", { command, args });
  if (answer.ok) {
    answered = { replay: answer.result, at: performance.now() };
  } else {
    wished = {};
    toast(answer.error);
  }
}
