// Sends something to the server.

/**
 * It never throws.
 * @param {string} path
 * @param {object} body
 * @param {boolean} keepalive Whether the request outlasts the page.
 * @returns {Promise<any>} The answer, which has `ok`, and `result` or `error`.
 */
export async function post(path, body, keepalive = false) {
  try {
    const headers = { "Content-Type": "application/json" };
    const text = JSON.stringify(body);
    const response = await fetch(path, { method: "POST", headers, body: text, keepalive });
    return response.ok ? await response.json() : { ok: false, error: await response.text() };
  } catch {
    return { ok: false, error: "No answer came. Check what the page shows before you try again." };
  }
}
