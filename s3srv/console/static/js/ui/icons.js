// Icons: strokes on a 24 by 24 grid, in the colour of the text around them.

import { h, svg } from "./dom.js";

const circle = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const SHEET = "M6 3h8l5 5v12a1 1 0 0 1-1 1H6a1 1 0 0 1-1-1V4a1 1 0 0 1 1-1zM14 3v5h5";
const FOLDER = "M3 6a1 1 0 0 1 1-1h5l2 2.5h9a1 1 0 0 1 1 1V18a1 1 0 0 1-1 1H4a1 1 0 0 1-1-1z";
const TRAY = "M4 16v3a1 1 0 0 0 1 1h14a1 1 0 0 0 1-1v-3";

const PATHS = {
  alert: `${circle(12, 12, 9)}M12 7.5V13M12 16.4v.1`,
  bucket: "M4 6.5a8 2.5 0 1 0 16 0a8 2.5 0 1 0-16 0l2 12c.3 2.7 11.7 2.7 12 0l2-12",
  check: "M5 12.5l4.5 4.5L19 7.5",
  clock: `${circle(12, 12, 9)}M12 7v5l3.5 2`,
  close: "M6 6l12 12M18 6L6 18",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  download: `${TRAY}M12 4v11M7.5 10.5L12 15l4.5-4.5`,
  exit: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  file: SHEET,
  folder: FOLDER,
  globe: `${circle(12, 12, 9)}M3 12h18M12 3c5 5 5 13 0 18c-5-5-5-13 0-18`,
  image: `M4 5h16v14H4zM4 17l5-5 4 4 2.5-2.5L20 18${circle(15.5, 9, 1)}`,
  key: `${circle(8, 15.5, 4.5)}M11.3 12.3L20 3.5M16.5 7l3 3`,
  left: "M14.5 6l-6 6 6 6",
  link: "M9.5 14.5l5-5M11 6.5l1.5-1.5a4.6 4.6 0 0 1 6.5 6.5L17.5 13M13 17.5L11.5 19A4.6 4.6 0 0 1 5 12.5L6.5 11",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
  more: circle(5, 12, 0.9) + circle(12, 12, 0.9) + circle(19, 12, 0.9),
  newFolder: `${FOLDER}M12 10.5v5.5M9.25 13.25h5.5`,
  pencil: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  play: "M8 5l11 7-11 7z",
  plus: "M12 5v14M5 12h14",
  pulse: "M3 12h4l3-7 4 14 3-7h4",
  restore: "M4 5v5h5M4.5 10A8 8 0 1 1 5 16",
  right: "M9.5 6l6 6-6 6",
  search: `${circle(11, 11, 6.5)}M16 16l4.5 4.5`,
  terminal: "M3 5h18v14H3zM7 9.5l3 2.5-3 2.5M12.5 15H17",
  text: `${SHEET}M8.5 13h7M8.5 17h5`,
  theme: `${circle(12, 12, 8.5)}M12 3.5v17M12 8h7M12 12h8.5M12 16h7`,
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5M14 11v5",
  upload: `${TRAY}M12 15V4M7.5 8.5L12 4l4.5 4.5`,
  users: `${circle(9, 8, 3.5)}M2.5 20c0-7.5 13-7.5 13 0M16 4.7a3.5 3.5 0 0 1 0 6.6M18 14.7c2.2.8 3.5 2.6 3.5 5.3`,
};

export function icon(name) {
  const attributes = { class: `icon icon-${name}`, viewBox: "0 0 24 24", "aria-hidden": "true" };
  return svg("svg", attributes, svg("path", { d: PATHS[name] }));
}

export function logo() {
  return h("img", { class: "logo", alt: "", src: new URL("../../logo.svg", import.meta.url) });
}
