// What a tab is looking at. It is all in the address, so that a reload shows the same.

/** @returns {{ view: string, choices: URLSearchParams }} */
export function place() {
  const [view, query] = location.hash.slice(1).split("?");
  return { view, choices: new URLSearchParams(query) };
}

/**
 * @param {string} view
 * @param {Record<string, string>} choices
 */
export function goTo(view, choices = {}) {
  location.hash = fragment(view, new URLSearchParams(choices));
}

/**
 * Change one choice in this view. The browser's Back button passes over it.
 * @param {string} name
 * @param {string | null} value
 */
export function choose(name, value) {
  const { view, choices } = place();
  if (value) choices.set(name, value);
  else choices.delete(name);
  history.replaceState(null, "", fragment(view, choices));
}

/**
 * @param {string} view
 * @param {URLSearchParams} choices
 */
function fragment(view, choices) {
  const query = choices.toString();
  return query ? `#${view}?${query}` : `#${view}`;
}
