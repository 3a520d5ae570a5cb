// Shows why the daemon did not start. Every operator's tab has it, and any of them may answer.

import { start } from "./buttons.js";
import { ask, closeDialog } from "./dialog.js";
import { $ } from "./dom.js";
import { enter } from "./form.js";
import { isAway } from "./link.js";
import { status } from "./now.js";
import { post } from "./post.js";

/** @import { Question } from "./status.js" */
/** @typedef {{ title: string, advice: string, choices: Record<string, () => unknown> }} Wording */

const KEPT = "Starting over keeps the trials that were taken.";
let askedId = "";
let isOpen = false;

export const questionIsOpen = () => isOpen;

export function updateQuestion() {
  const question = isAway() ? null : status().question;
  if (isOpen && question?.id !== askedId) closeDialog();
  // A form that the operator is filling in is not taken from them.
  if (question && question.id !== askedId && !isOpen && !$("dialog").hasAttribute("open")) {
    put(question);
  }
}

/** @param {Question} question */
async function put(question) {
  const { title, advice, choices } = wording(question);
  const reasons = question.problems.length ? question.problems : [question.message];
  [askedId, isOpen] = [question.id, true];
  const choice = await ask(title, reasons, advice, ...Object.keys(choices));
  isOpen = false;
  if (choice) choices[choice]();
  else post("/api/command", { command: "dismiss", args: { question: question.id } });
}

/**
 * @param {Question} question
 * @returns {Wording}
 */
function wording({ problems, remedy, near_misses }) {
  const startOver = { "Start over": () => start("restart") };
  if (problems.length) {
    return {
      title: "The trial would be spoiled",
      advice: "If you start anyway, the recording and its report say which checks were overridden.",
      choices: { "Start anyway": () => start("force") },
    };
  }
  if (remedy === "restart" || remedy === "resume") {
    const goOn = remedy === "resume" ? { "Go on with it": () => start("resume") } : {};
    return {
      title: "This protocol was begun before",
      advice: KEPT,
      choices: { ...goOn, ...startOver },
    };
  }
  if (remedy === "confirm" && near_misses.length) {
    const uses = near_misses.map((code) => [`Use ${code}`, () => startAs(code)]);
    const isNew = [`${status().participant.subject} is new`, () => start("confirm")];
    return {
      title: "Is this a new subject?",
      advice: "",
      choices: Object.fromEntries([...uses, isNew]),
    };
  }
  if (remedy === "confirm") {
    return {
      title: "Is the form still right?",
      advice: "",
      choices: { "It is right": () => start("confirm") },
    };
  }
  return { title: "That was not done", advice: "", choices: {} };
}

/** @param {string} subject */
async function startAs(subject) {
  if (await enter({ subject })) await start();
}
