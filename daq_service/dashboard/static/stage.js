// The banner that says from across the room what is happening.

import { nobodyOn } from "./devices.js";
import { $, setText } from "./dom.js";
import { count, number } from "./format.js";
import { live, serverIsAway } from "./link.js";
import { now as present } from "./now.js";
import { replayClock } from "./replay-bar.js";
import { isMuted } from "./tones.js";

export function updateStage() {
  const now = { ...present(), ...replayClock() };
  const [headline, subline] = words(now);
  if ($("stage").dataset.phase !== now.name) $("stage").dataset.phase = now.name;
  setText($("headline"), headline);
  setText($("subline"), subline);
  setText($("clock-label"), now.label ?? "");
  setText($("clock-time"), now.time ?? "");
  $("progress").value = now.done ?? 0;
  $("muted").hidden = !(isMuted() && now.name === "recording" && live.status.mode === "live");
}

const attempt = (step) => (step.attempt > 1 ? `, attempt ${step.attempt}` : "");

function words({ name, step, surface, stepped_off_s }) {
  const { trial, armed, count_in, protocol, participant, mode } = live.status ?? {};
  switch (name) {
    case "away":
      return away();
    case "over":
      return [
        "The replay is over",
        "Its program has exited. Start it again, with --stay to keep it open at the end. This page then goes on.",
      ];
    case "counting": {
      const whose = count_in ? `: ${count_in.subject}, ${count_in.condition}` : "";
      return [`Get ready${whose}`, step?.instruction ?? ""];
    }
    case "armed":
      return ["Waiting for the trigger", `${armed.subject}, ${armed.condition}`];
    case "recording": {
      const label = `${trial.subject}, ${trial.condition}`;
      return [mode === "replay" ? replaying(label) : `● Recording ${label}`, step?.instruction ?? ""];
    }
    case "stepped":
      return [
        `✕ Stepped off the plate after ${number(stepped_off_s)} s`,
        "See to the participant. Then press Lost balance, or Stop if it was something else.",
      ];
    case "tare":
      return [
        `Tare first, for ${step?.condition || participant.form.condition || "the next trial"}`,
        `Have the subject step off. ${surface ? `Lay the ${surface} on` : "Clear"} the plate, then press Tare.`,
      ];
    case "resting":
    case "next":
      return [`${step.awaits_redo ? "Redo" : "Next"}: ${step.condition}${attempt(step)}`, step.instruction];
    case "finished": {
      const taken = count(protocol.steps.filter(({ state }) => state === "done").length, "trial");
      return [
        "Protocol finished",
        `${taken} of ${protocol.subject}. Redo a step, or go on to the next participant.`,
      ];
    }
    default:
      return mode === "replay" ? [replaying(), ""] : readiness(live.status);
  }
}

/** An earlier release's replay names nothing but its trial, which is `label`. */
function replaying(label = "") {
  const { paused, ended, name = label } = live.status.replay ?? {};
  const after = name && `: ${name}`;
  if (ended) return `■ End of the replay${after}`;
  return paused ? `❚❚ Replay paused${after}` : `▶ Replaying ${name}`.trim();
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

function readiness({ alarms, tare, participant, mode }) {
  if (mode === "setup") return ["The rig is not set up", "Open Set-up."];
  if (tare?.state === "running") return ["Taring", "Keep everything off the plate."];
  if (alarms.length) return ["Needs attention", "Mend this before the next trial."];
  if (tare && tare.state !== "fresh")
    return ["Tare the plate", "Have everyone step off, then press Tare."];
  if (nobodyOn()) return ["Ready for the subject", "Have them step on the plate."];
  if (!participant?.subject) return ["Ready", "Choose the subject, then a trial or a protocol."];
  return ["Ready", `${participant.subject}, visit ${participant.visit}`];
}
