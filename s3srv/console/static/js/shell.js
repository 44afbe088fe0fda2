// What surrounds every page: navigation, and who is signed in.

import { currentRoute, href } from "./router.js";
import { endSession, isRoot, session } from "./session.js";
import { themeButton } from "./theme.js";
import { button, iconButton } from "./ui/controls.js";
import { h } from "./ui/dom.js";
import { icon, logo } from "./ui/icons.js";

const SECTIONS = [
  { page: "buckets", label: "Buckets", symbol: "bucket" },
  { page: "users", label: "Users", symbol: "users", rootOnly: true },
  { page: "connect", label: "Connect", symbol: "terminal" },
  { page: "status", label: "Status", symbol: "pulse", rootOnly: true },
];
const ROLES = { root: "Full access", user: "User", "bucket-key": "Bucket key" };

function navigation(signal) {
  const links = SECTIONS.filter(({ rootOnly }) => isRoot() || !rootOnly).map(
    ({ page, label, symbol }) => h("a", { href: href.page(page) }, icon(symbol), label),
  );
  const mark = () => {
    const route = currentRoute();
    const current = href.page(route.bucket ? "buckets" : route.page);
    for (const link of links) link.ariaCurrent = link.hash === current ? "page" : null;
  };
  addEventListener("hashchange", mark, { signal });
  mark();
  return h("nav", { "aria-label": "Sections" }, links);
}

function signOut() {
  // The next person to sign in starts at the top, not in this one's folder.
  history.replaceState(null, "", location.pathname);
  endSession();
}

export function shell(main, signal) {
  const { name, kind, version } = session.identity;
  return h(
    "div",
    { class: "shell" },
    button("Skip to content", () => main.focus(), { kind: "skip" }),
    h(
      "header",
      { class: "sidebar" },
      h(
        "a",
        { class: "brand", href: href.page("buckets") },
        logo(),
        "s3srv",
        h("small", {}, version),
      ),
      navigation(signal),
      h(
        "div",
        { class: "account" },
        h("div", { class: "who" }, h("strong", { title: name }, name), h("small", {}, ROLES[kind])),
        themeButton(),
        iconButton("exit", "Sign out", signOut),
      ),
    ),
    main,
  );
}
