// Shows the page that the address names, with its loading and error states.
//
// A page is `async (route, signal) => ({title, content})`. The signal fires when the page is left.

import { bucketsPage } from "./pages/buckets.js";
import { connectPage } from "./pages/connect.js";
import { folderPage } from "./pages/folder.js";
import { objectPage } from "./pages/object.js";
import { settingsPage } from "./pages/settings.js";
import { statusPage } from "./pages/status.js";
import { usersPage } from "./pages/users.js";
import { currentRoute, href, refresh, routerEvents } from "./router.js";
import { button } from "./ui/controls.js";
import { closeDialogs } from "./ui/dialog.js";
import { fill, h, keepingFocus } from "./ui/dom.js";
import { emptyState, errorState, loadingState } from "./ui/states.js";

// A page that comes sooner replaces the last one without a flash of placeholders.
const PATIENCE_MS = 200;

const PAGES = {
  buckets: bucketsPage,
  connect: connectPage,
  folder: folderPage,
  object: objectPage,
  settings: settingsPage,
  status: statusPage,
  users: usersPage,
};

const homeLink = () => h("a", { class: "button", href: href.page("buckets") }, "All buckets");

function unknownPage() {
  const title = "No such page";
  return { title, content: emptyState("search", title, "Check the address.", homeLink()) };
}

async function build(signal) {
  const route = currentRoute();
  try {
    return await (PAGES[route.page] ?? unknownPage)(route, signal);
  } catch (error) {
    return { title: "Error", content: errorState(error, button("Try again", refresh), homeLink()) };
  }
}

export function openOutlet(main, sessionSignal) {
  let visit = new AbortController();

  async function show(arriving) {
    visit.abort();
    const { signal } = (visit = new AbortController());
    main.ariaBusy = "true";
    const slow =
      arriving && setTimeout(() => signal.aborted || fill(main, loadingState()), PATIENCE_MS);
    const { title, content } = await build(signal);
    clearTimeout(slow);
    if (signal.aborted) return;
    document.title = `${title} · s3srv`;
    main.ariaBusy = null;
    main.inert = false;
    keepingFocus(main, () => fill(main, content));
    if (arriving) {
      main.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
  }

  function arrive() {
    closeDialogs();
    main.inert = true;
    show(true);
  }

  addEventListener("hashchange", arrive, { signal: sessionSignal });
  routerEvents.addEventListener("refresh", () => show(main.inert), { signal: sessionSignal });
  sessionSignal.addEventListener("abort", () => visit.abort());
  arrive();
}
