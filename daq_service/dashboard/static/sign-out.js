// Shows the page's "Sign out" button if a token is in use. Signing out holds for all of the
// browser's tabs: each loads its address again, and gets the form that asks for the token.

const NEEDS_TOKEN = 401;
const button = document.getElementById("sign-out");
const otherTabs = new BroadcastChannel("sign-out");

function leave() {
  // Loading may take a while, and nothing must stay in view until then.
  document.body.hidden = true;
  location.reload();
}

/** @returns {Promise<Response | null>} Null if no answer came. */
const request = (/** @type {string} */ path, method = "GET") =>
  fetch(path, { method }).catch(() => /** @type {Response} */ (null));

async function signOut() {
  const response = await request("/logout", "POST");
  if (!response?.ok) {
    button.textContent = "Not signed out. Try again";
    return;
  }
  otherTabs.postMessage("signed out");
  leave();
}

async function check() {
  const response = await request("/api/sign-in");
  if (response?.status === NEEDS_TOKEN) leave();
  else if (response?.ok) button.hidden = !(await response.json()).token_in_use;
}

button.addEventListener("click", signOut);
otherTabs.addEventListener("message", leave);
// A tab that the browser had put to sleep may have missed the message.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) check();
});
check();
