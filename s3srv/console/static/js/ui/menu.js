// A menu of actions behind a button, worked with the pointer or the arrow keys.

import { button, iconButton } from "./controls.js";
import { h } from "./dom.js";

const GAP = 4;

function place(menu, anchor) {
  const box = anchor.getBoundingClientRect();
  const below = box.bottom + GAP;
  const top = below + menu.offsetHeight < innerHeight ? below : box.top - GAP - menu.offsetHeight;
  menu.style.top = `${scrollY + Math.max(GAP, top)}px`;
  menu.style.left = `${scrollX + Math.max(GAP, box.right - menu.offsetWidth)}px`;
}

function openMenu(anchor, items) {
  function close() {
    menu.hidePopover();
    anchor.focus();
  }
  function entry({ label, symbol, action, danger }) {
    const run = () => {
      close();
      return action();
    };
    return button(label, run, {
      symbol,
      kind: danger ? "quiet danger" : "quiet",
      role: "menuitem",
    });
  }
  function onkeydown(event) {
    const at = entries.indexOf(document.activeElement);
    const next = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: -1 }[event.key];
    if (next !== undefined) entries.at(next % entries.length).focus();
    else if (event.key === "Escape" || event.key === "Tab") close();
    else return;
    event.preventDefault();
  }
  function ontoggle({ newState }) {
    anchor.ariaExpanded = String(newState === "open");
    if (newState === "closed") menu.remove();
  }

  const entries = items.filter(Boolean).map(entry);
  const menu = h(
    "div",
    { class: "menu", role: "menu", popover: true, onkeydown, ontoggle },
    entries,
  );
  document.querySelector("main").append(menu);
  menu.showPopover();
  place(menu, anchor);
  entries[0].focus();
}

/** `items` is a list of {label, symbol, action, danger?}; false entries are left out. */
export function menuButton(label, items) {
  const attributes = { "aria-haspopup": "menu", "aria-expanded": "false", title: null };
  const anchor = iconButton("more", label, () => openMenu(anchor, items), attributes);
  return anchor;
}
