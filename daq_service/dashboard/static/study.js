// Asks the server about the study. The folder may be slow or away, so nothing waits for it.

import { live } from "./link.js";

// An amendment can also come from the terminal, or from another PC.
const AGAIN_MS = 15_000;
const RETRY_MS = 2000;

/** `path` with a query. A list gives its key once for each value. */
export function address(path, query) {
  const pairs = Object.entries(query).flatMap(([key, all]) => [all].flat().map((v) => [key, v]));
  return `${path}?${new URLSearchParams(pairs)}`;
}

export async function get(where, signal) {
  const response = await fetch(where, { signal });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** Something that changes whenever this page knows that the study has. */
const studyStamp = () =>
  [
    live.run,
    live.study,
    live.result?.file,
    live.result?.verdict,
    live.result?.saved,
    live.status?.participant?.height_m,
    live.status?.protocol?.steps.map(({ state }) => state),
  ].join();

/** The latest answer from one address, kept up to date by calling `at` on every tick. */
export class Query {
  value = null;
  error = "";
  /** How many different answers there have been: a cheap sign that `value` has changed. */
  answers = 0;
  #where = null;
  #stamp = null;
  #due = 0;
  #pending = null;

  /** With a `stamp`, the answer holds until that changes. `where` is null if none is wanted. */
  at(where, stamp = null) {
    const now = stamp ?? studyStamp();
    if (where !== this.#where) [this.value, this.error] = [null, ""];
    else if (now === this.#stamp && (this.#pending || performance.now() < this.#due))
      return this.value;
    [this.#where, this.#stamp, this.#due] = [where, now, Infinity];
    this.#pending?.abort();
    this.#pending = null;
    if (where) this.#fetch(where, stamp === null ? AGAIN_MS : Infinity);
    return this.value;
  }

  async #fetch(where, holdsMs) {
    const request = (this.#pending = new AbortController());
    const [value, error] = await get(where, request.signal).then(
      (answer) => [answer, ""],
      (failure) => [this.value, failure instanceof TypeError ? "No answer came." : failure.message],
    );
    if (request !== this.#pending) return;
    if (JSON.stringify(value) !== JSON.stringify(this.value)) this.answers++;
    [this.value, this.error, this.#pending] = [value, error, null];
    this.#due = performance.now() + (!error ? holdsMs : holdsMs > AGAIN_MS ? AGAIN_MS : RETRY_MS);
  }
}
