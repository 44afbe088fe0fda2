// Light or dark: the system's choice, until the user makes another.

import { iconButton } from "./ui/controls.js";

const ITEM = "s3srv.theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

export function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem(ITEM) ?? "system";
}

export function themeButton() {
  return iconButton("theme", "Switch between light and dark", () => {
    // Switching back forgets the choice, so the console follows the system again.
    const system = systemIsDark.matches ? "dark" : "light";
    const current = localStorage.getItem(ITEM) ?? system;
    const next = current === "dark" ? "light" : "dark";
    if (next === system) localStorage.removeItem(ITEM);
    else localStorage.setItem(ITEM, next);
    applyTheme();
  });
}
