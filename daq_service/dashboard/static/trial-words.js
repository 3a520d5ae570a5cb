// How a finished trial is put in words, wherever the page shows one.

import { element } from "./dom.js";

const VERDICTS = {
  good: ["good", "good"],
  check: ["check", "check it"],
  bad: ["bad", "bad"],
  none: ["none", "not analysed"],
  unfinished: ["check", "unfinished"],
  unreadable: ["bad", "unreadable"],
  awaited: ["none", "analysing…"],
};

/** It is about the data, and says nothing of the participant's balance. */
export function verdict(trial, lead = "Data quality: ") {
  const [level, word] = VERDICTS[trial.verdict ?? "awaited"] ?? VERDICTS.none;
  return element("span", { class: "verdict", "data-level": level }, lead + word);
}

/** What became of a listed trial, and what sets it apart. */
export const details = ({ outcome_words, simulated, amendments }) =>
  [outcome_words, simulated && "simulated", amendments?.length && "amended"].filter(Boolean);

/** Links open beside the dashboard, so that it stays up whatever becomes of them. */
export const link = (text, href) => element("a", { class: "button", href, target: "_blank" }, text);
