// The entry point: shows the sign-in page or the console, depending on the session.

import { server } from "./api.js";
import { openOutlet } from "./outlet.js";
import { signInPage } from "./pages/sign-in.js";
import { beginSession, session, sessionEvents } from "./session.js";
import { shell } from "./shell.js";
import { applyTheme } from "./theme.js";
import { closeDialogs } from "./ui/dialog.js";
import { button } from "./ui/controls.js";
import { h } from "./ui/dom.js";
import { errorState } from "./ui/states.js";
import { uploadPanel } from "./uploads/panel.js";
import { discardUploads } from "./uploads/queue.js";

const app = document.getElementById("app");
let signedIn = new AbortController();

async function signIn(keys) {
  beginSession(keys, await server.identify(keys));
  signedIn = new AbortController();
  const main = h("main", { tabindex: -1 });
  app.replaceChildren(shell(main, signedIn.signal), uploadPanel(signedIn.signal));
  openOutlet(main, signedIn.signal);
}

/** Pasted keys often have spaces around them. Real keys may too, so the exact text goes first. */
async function signInAsTyped(keys) {
  try {
    await signIn(keys);
  } catch (error) {
    const entries = Object.entries(keys);
    if (error.status !== 401 || entries.every(([, text]) => text === text.trim())) throw error;
    await signIn(Object.fromEntries(entries.map(([name, text]) => [name, text.trim()])));
  }
}

function showSignIn(reason) {
  signedIn.abort();
  discardUploads();
  closeDialogs();
  document.title = "Sign in · s3srv";
  app.replaceChildren(signInPage(signInAsTyped, reason));
  app.querySelector("input").focus();
}

async function resume() {
  try {
    await signIn(session.keys);
  } catch (error) {
    // Keys that were refused have ended the session already.
    if (session.keys) app.replaceChildren(errorState(error, button("Try again", resume)));
  }
}

// A file dropped beside its target would replace the console with the file.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

applyTheme();
sessionEvents.addEventListener("end", (event) => showSignIn(event.detail));
if (session.keys) resume();
else showSignIn("");
