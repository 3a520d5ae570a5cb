// The elements of the operator's page, with their types.

import { $ } from "./dom.js";

/** @param {string} id */
export const input = (id) => /** @type {HTMLInputElement} */ ($(id));

/**
 * A button, a field or a fieldset.
 * @param {string} id
 * @param {unknown} usable
 */
export function enable(id, usable) {
  input(id).disabled = !usable;
}

/** @param {EventTarget | null} node */
export const isTextField = (node) =>
  node instanceof HTMLInputElement && !["checkbox", "range"].includes(node.type);
