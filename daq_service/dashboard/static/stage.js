// The banner that says from across the room what is happening, and the tones that go with it.

import { nobodyOn } from "./devices.js";
import { $, setText } from "./dom.js";
import { count, number } from "./format.js";
import { live, serverIsAway } from "./link.js";
import { phase, steppedOff } from "./phase.js";
import { isMuted, sound } from "./tones.js";

let heard = null;

export function updateStage() {
  const now = phase();
  const [headline, subline] = words(now);
  if ($("stage").dataset.phase !== now.name) $("stage").dataset.phase = now.name;
  setText($("headline"), headline);
  setText($("subline"), subline);
  setText($("clock-label"), now.label ?? "");
  setText($("clock-time"), now.time ?? "");
  $("progress").value = now.done ?? 0;
  $("muted").hidden = !(isMuted() && now.name === "recording" && live.status.mode === "live");
}

/** For each frame that comes, so that a tone waits for no timer. */
export function soundChanges() {
  if (live.status?.mode !== "live") return void (heard = null);
  const now = { id: live.status.trial?.trial_id, stepped: steppedOff() };
  if (heard && now.id !== heard.id) sound(now.id ? "start" : "end");
  else if (heard && now.stepped && !heard.stepped) sound("alarm");
  heard = now;
}

const attempt = (step) => (step.attempt > 1 ? `, attempt ${step.attempt}` : "");

function words({ name, step }) {
  const { trial, armed, protocol, mode } = live.status ?? {};
  switch (name) {
    case "away":
      return away();
    case "counting":
      return ["Get ready", step?.instruction ?? ""];
    case "armed":
      return ["Waiting for the trigger", `${armed.subject}, ${armed.condition}`];
    case "recording": {
      const doing = mode === "replay" ? "▶ Replaying" : "● Recording";
      return [`${doing} ${trial.subject}, ${trial.condition}`, step?.instruction ?? ""];
    }
    case "stepped":
      return [
        `✕ Stepped off the plate after ${number(trial.stepped_off_s)} s`,
        "See to the participant. Then press Lost balance, or Stop if it was something else.",
      ];
    case "tare":
      return [
        `Tare first, for ${step.condition}`,
        `Have the subject step off. ${step.surface ? `Lay the ${step.surface} on` : "Clear"} the plate, then press Tare.`,
      ];
    case "resting":
    case "next":
      return [`Next: ${step.condition}${attempt(step)}`, step.instruction];
    case "finished": {
      const taken = count(protocol.steps.filter(({ state }) => state === "done").length, "trial");
      return [
        "Protocol finished",
        `${taken} of ${protocol.subject}. Redo a step, or close the protocol.`,
      ];
    }
    default:
      return mode === "replay" ? ["▶ Replaying", ""] : readiness(live.status);
  }
}

function away() {
  if (live.needsToken) return ["✕ The token is needed", "Reload this page, and enter it."];
  if (serverIsAway())
    return [
      "✕ No connection",
      "Check that daq-service is running. This page reconnects by itself.",
    ];
  return [
    "✕ The daemon is silent",
    "Check that it is running. This page carries on when it is back.",
  ];
}

function readiness({ alarms, tare }) {
  if (tare?.state === "running") return ["Taring", "Keep everything off the plate."];
  if (alarms.length) return ["Needs attention", "Mend this before the next trial."];
  if (tare && tare.state !== "fresh")
    return ["Tare the plate", "Have everyone step off, then press Tare."];
  if (nobodyOn()) return ["Ready for the subject", "Have them step on the plate."];
  return ["Ready", "Choose the subject, then start a trial or a protocol."];
}
