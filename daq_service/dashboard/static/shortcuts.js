// The operator's shortcuts, and the remote in the operator's window.

import { toast } from "./commands.js";
import { closeDialog } from "./dialog.js";
import { $ } from "./dom.js";
import { typed } from "./form.js";
import { status, underWay } from "./now.js";
import { closePlayer, playerIsOpen } from "./player.js";
import { post } from "./post.js";
import { onRemote } from "./presenter.js";
import { questionIsOpen } from "./question.js";
import { sound } from "./tones.js";

const dialogIsOpen = () => $("dialog").hasAttribute("open");

/** @param {{ key: string }} args */
async function press(args) {
  // Ending a trial comes before any dialog.
  const mayBeOurs = !questionIsOpen() && !underWay() && args.key !== "blank";
  // In the player, Page Down is more likely meant to scroll than to start a trial.
  const isForPlayer = playerIsOpen() && (args.key === "forward" || !status().stage.trial_id);
  if (mayBeOurs && (dialogIsOpen() || isForPlayer)) {
    if (args.key !== "back") refuse();
    else if (dialogIsOpen()) closeDialog();
    else closePlayer();
    return;
  }
  if (args.key === "forward") await typed();
  await post("/api/command", { command: "remote", args });
}

function refuse() {
  sound("refused");
  if (!dialogIsOpen()) toast("This key starts no trial while the player is open. Close it first.");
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
