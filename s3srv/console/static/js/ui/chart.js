// A line chart of the last few minutes. The legend reads the newest point, or the one pointed at.

import { fill, h, svg } from "./dom.js";

const WIDTH = 1000;
const HEIGHT = 100;
// Points further apart than this were not measured in between, and are not joined.
const GAP_SECONDS = 5;

/** The first round number at or above `value`, among those whose half is round too. */
function ceiling(value, base) {
  const unit = base ** Math.floor(Math.log(value) / Math.log(base));
  const steps = [1, 2, 4, 6, 10, 20, 40, 60, 100, 200, 400, 600, 1024];
  return unit * (steps.find((step) => step * unit >= value) ?? base);
}

/** Splits the points wherever the series has no value, or time was skipped. */
function runs(points, value) {
  const all = [];
  let last = null;
  for (const point of points) {
    const known = value(point) !== null;
    if (known && (last === null || point.time - last.time > GAP_SECONDS)) all.push([]);
    if (known) all.at(-1).push(point);
    last = known ? point : null;
  }
  return all;
}

/**
 * `series` is a list of {label, value(point)}, and a value may be null. `least` is the smallest
 * top of the axis, and `base` is 1024 for bytes. Returns {element, draw(points)}.
 */
export function chart({ title, series, format, seconds, least, base = 10 }) {
  const lines = svg("g");
  const cursor = svg("path", { class: "cursor" });
  const grid = svg("path", {
    class: "grid",
    d: [0, 0.5, 1].map((y) => `M0 ${y * HEIGHT}H${WIDTH}`).join(""),
  });
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img" };
  const plot = svg("svg", { ...frame, "aria-label": `Plot: ${title}` }, grid, lines, cursor);
  const legend = h("div", { class: "legend" });
  const axis = h("div", { class: "y-axis" });
  const times = [`${seconds / 60} min ago`, "now"].map((text) => h("span", {}, text));
  let points = [];
  let pointer = null;

  const x = (point) => WIDTH * (1 - (points.at(-1).time - point.time) / seconds);

  function drawLegend() {
    const distance = (point) => Math.abs(x(point) - (pointer ?? WIDTH));
    const [shown] = points.toSorted((a, b) => distance(a) - distance(b));
    cursor.setAttribute("d", shown && pointer !== null ? `M${x(shown)} 0V${HEIGHT}` : "");
    const entry = ({ label, value }, index) => {
      const reading = shown && value(shown) !== null ? format(value(shown)) : "–";
      return h("span", { class: `series-${index}` }, label, h("strong", {}, reading));
    };
    fill(legend, series.map(entry));
  }

  function draw(newPoints) {
    points = newPoints;
    const top = ceiling(Math.max(least, ...series.flatMap(({ value }) => points.map(value))), base);
    const shapes = ({ value }, index) =>
      runs(points, value).map((run) => {
        const line = `M${run.map((point) => `${x(point)} ${HEIGHT * (1 - value(point) / top)}`).join("L")}h0`;
        const area = svg("path", { class: "area", d: `${line}V${HEIGHT}H${x(run[0])}z` });
        return svg(
          "g",
          { class: `series-${index}` },
          area,
          svg("path", { class: "line", d: line }),
        );
      });
    fill(lines, series.map(shapes).reverse());
    fill(
      axis,
      [top, top / 2, 0].map((value) => h("span", {}, format(value))),
    );
    drawLegend();
  }

  plot.addEventListener("pointermove", (event) => {
    const box = plot.getBoundingClientRect();
    pointer = (WIDTH * (event.clientX - box.left)) / box.width;
    drawLegend();
  });
  plot.addEventListener("pointerleave", () => {
    pointer = null;
    drawLegend();
  });
  const body = h("div", { class: "plot" }, axis, plot, h("div", { class: "x-axis" }, times));
  const element = h(
    "section",
    { class: "card chart", "aria-label": title },
    h("h2", {}, title),
    legend,
    body,
  );
  return { element, draw };
}
