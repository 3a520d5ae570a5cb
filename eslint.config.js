import js from "@eslint/js";
import globals from "globals";

import { OLDER_SCRIPTS } from "./tools/older-scripts.js";

const NOT_OURS = [".venv/", ".*_cache/", "build/", "dist/"];
const RUN_BY_NODE = ["eslint.config.js", "tools/**", "examples/**"];

export default [
  { ignores: [...NOT_OURS, ...OLDER_SCRIPTS] },
  js.configs.recommended,
  { files: RUN_BY_NODE, languageOptions: { globals: globals.node } },
  { ignores: RUN_BY_NODE, languageOptions: { globals: globals.browser } },
];
