// Runs `tsc --checkJs`, and fails on what it finds outside the older scripts.
// tsc cannot leave those out by itself, since it checks every file that a checked one imports.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

import { OLDER_SCRIPTS } from "./older-scripts.js";

const TSC = ["node_modules/typescript/bin/tsc", "--checkJs", "--pretty", "false"];
const PLACE_AND_CODE = /^(.+?)\(\d+,\d+\): error TS(\d+):/;
// After an error of syntax in any file, tsc checks the types of none. These are their codes.
const SYNTAX_CODE = /^(1|8|17)\d{3}$/;

function isExcused(error) {
  const match = PLACE_AND_CODE.exec(error);
  if (!match) return false;
  const [, file, code] = match;
  return OLDER_SCRIPTS.includes(file) && !SYNTAX_CODE.test(code);
}

function typeErrors() {
  const tsc = spawnSync(process.execPath, TSC, { encoding: "utf8", maxBuffer: Infinity });
  // An error's further lines are indented.
  const errors = tsc.stdout.split(/\n(?=\S)/).filter(Boolean);
  if (tsc.stderr || tsc.signal || (tsc.status !== 0 && !errors.length)) {
    return [`tsc did not finish. ${tsc.stderr}`];
  }
  return errors.filter((error) => !isExcused(error));
}

/** A later file of such a name would go unchecked. */
function namesWithoutFile() {
  const gone = OLDER_SCRIPTS.filter((file) => !existsSync(file));
  return gone.map((file) => `${file} is gone. Take its name out of tools/older-scripts.js.`);
}

const problems = [...namesWithoutFile(), ...typeErrors()];
for (const problem of problems) console.error(problem.trimEnd());
if (problems.length) process.exitCode = 1;
