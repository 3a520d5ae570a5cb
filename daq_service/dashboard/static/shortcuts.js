// The operator's shortcuts, and the remote in the operator's window.

import { closeDialog } from "./dialog.js";
import { $ } from "./dom.js";
import { typed } from "./form.js";
import { underWay } from "./now.js";
import { post } from "./post.js";
import { onRemote } from "./presenter.js";
import { questionIsOpen } from "./question.js";
import { sound } from "./tones.js";

const dialogIsOpen = () => $("dialog").hasAttribute("open");

/** @param {{ key: string }} args */
async function press(args) {
  // Ending a trial comes before any dialog.
  if (dialogIsOpen() && !questionIsOpen() && !underWay() && args.key !== "blank") {
    if (args.key === "back") closeDialog();
    else sound("refused");
    return;
  }
  if (args.key === "forward") await typed();
  await post("/api/command", { command: "remote", args });
}

onRemote(press, () => sound("refused"));

addEventListener("keydown", (event) => {
  if (!event.altKey || event.ctrlKey || event.metaKey || event.repeat || dialogIsOpen()) return;
  const keys = `Alt+${event.key.toUpperCase()}`;
  const buttons = [...$("controls").querySelectorAll("button")];
  const meant = buttons.find((node) => node.getAttribute("aria-keyshortcuts") === keys);
  if (!meant || $("controls").hidden || meant.matches(":disabled")) return;
  event.preventDefault();
  meant.click();
});
