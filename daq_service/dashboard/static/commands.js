// Sends commands, and shows what became of them.

import { ask } from "./dialog.js";
import { $, setText } from "./dom.js";
import { post } from "./post.js";
import { sound } from "./tones.js";

const TOAST_MS = 3000;
let toastTimer = 0;

/** The command's result, or null once the operator has been told why there is none. */
export async function command(name, args = {}) {
  const answer = await post("/api/command", { command: name, args });
  if (answer.ok) return answer.result;
  if (name === "tare" && answer.problems?.length && !args.force) {
    const advice =
      "Have everyone step off. If it is empty but for a foam pad, or reads below 0, tare anyway.";
    const forced = await ask(
      "The plate does not read empty",
      answer.problems,
      advice,
      "Tare anyway",
    );
    return forced ? command(name, { ...args, force: true }) : null;
  }
  await tellRefusal(answer);
  return null;
}

/** A press that came too late needs no answer, and must not keep the operator from the next. */
export async function tellRefusal(answer) {
  const { error, remedy } = answer;
  if (remedy !== "look_again") return void (await ask("That was not done", [error]));
  sound("refused");
  toast(error);
}

export function toast(text) {
  setText($("toast"), text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText($("toast"), ""), TOAST_MS);
}
