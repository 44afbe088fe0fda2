// The server's status, read every second: plots, space and background tasks.

import { server } from "../api.js";
import { ago, bytes, count, figure, latency, plural, span } from "../format.js";
import { badge, card, facts, meter, muted, pageHeader, statistic, table } from "../ui/blocks.js";
import { chart } from "../ui/chart.js";
import { iconButton } from "../ui/controls.js";
import { fill, h, keepingFocus } from "../ui/dom.js";
import { notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { heldEvents } from "./held-events.js";
import { between } from "./rates.js";

const POLL_MS = 1000;
const PLOTTED_SECONDS = 120;

const line = (label, name) => ({ label, value: (point) => point[name] });
const PLOTS = [
  {
    title: "Requests a second",
    series: [line("S3", "s3"), line("JSON API", "native"), line("Server errors", "serverErrors")],
    format: figure,
    least: 4,
  },
  {
    title: "S3 latency",
    series: [line("Median", "median"), line("99th percentile", "p99")],
    format: latency,
    least: 0.002,
  },
  {
    title: "Writes for each sync window",
    series: [line("Mean", "writesPerWindow")],
    format: figure,
    least: 2,
  },
  {
    title: "Throughput",
    series: [line("In", "bytesIn"), line("Out", "bytesOut")],
    format: (rate) => `${bytes(rate)}/s`,
    least: 8192,
    base: 1024,
  },
];

// Kept while the console is open, so that a look at another page does not empty the plots.
let points = [];

const secondsSince = (moment, { now }) => (Date.parse(now) - Date.parse(moment)) / 1000;

function statistics(status) {
  const { usage, s3, syncs } = status;
  const syncTime = syncs.windows ? `, ${latency(syncs.seconds / syncs.windows)} each` : "";
  return [
    statistic(
      "Stored",
      bytes(usage.bytes),
      `${plural(usage.objects, "object")} in ${plural(status.buckets, "bucket")}`,
    ),
    statistic(
      "S3 requests",
      count(s3.requests),
      `${count(s3.client_errors)} refused, ${count(s3.server_errors)} failed`,
    ),
    statistic("Writes", count(syncs.writes), plural(syncs.windows, "sync") + syncTime),
    statistic(
      "Up for",
      span(secondsSince(status.started, status)),
      `${plural(status.connections, "connection")} open`,
    ),
  ];
}

function spaceUse({ space, usage }) {
  return [
    h(
      "p",
      {},
      h("strong", {}, `${bytes(space.free)} free`),
      muted(` of ${bytes(space.total)} on the disk`),
    ),
    meter("Disk used", space.total - space.free, space.total),
    facts([
      ["Live data", bytes(space.live)],
      ["Reclaimable", bytes(space.dead)],
      ["Unfinished uploads", bytes(usage.staged_bytes)],
      ["Index", bytes(space.index)],
      ["Checkpoints", bytes(space.checkpoints)],
    ]),
  ];
}

function taskState({ running, outcome }) {
  if (outcome === "failed") return badge("Failed", "bad");
  if (running) return badge("Running", "info");
  return outcome ? badge("OK", "good") : badge("Not run");
}

const taskResult = (task) => h("div", { class: "row wrap" }, taskState(task), muted(task.summary));

async function runTask({ name }) {
  await server.runTask(name);
  toast(`Started ${name}`);
}

/** Updates the cells in place: a button that is replaced during a click loses the click. */
function taskTable() {
  const element = h("div");
  let names = null;
  function draw(status) {
    const cells = [
      { title: "Task", cell: ({ name }) => h("strong", {}, name) },
      { title: "Last result", kind: "main", cell: taskResult },
      {
        title: "Ended",
        kind: "number extra",
        cell: ({ last_end }) => last_end && ago(secondsSince(last_end, status)),
      },
    ];
    const run = {
      kind: "tools",
      cell: (task) => iconButton("play", `Run ${task.name} now`, () => runTask(task)),
    };
    const latest = status.tasks.map(({ name }) => name).join();
    if (latest !== names)
      keepingFocus(element, () => fill(element, table("Tasks", [...cells, run], status.tasks)));
    names = latest;
    element.querySelectorAll("tbody tr").forEach((row, at) => {
      cells.forEach(({ cell }, column) => fill(row.cells[column], cell(status.tasks[at])));
    });
  }
  return { element, draw };
}

function warnings({ problem, webhooks }) {
  const behind = webhooks.filter(({ backlog, dropped }) => backlog || dropped);
  return [
    problem && notice("bad", "alert", problem),
    behind.map(({ name, backlog, dropped }) =>
      notice(
        "warn",
        "clock",
        `Webhook ${name}: ${plural(backlog, "event")} waiting, ${count(dropped)} dropped.`,
      ),
    ),
  ];
}

/** A hidden tab asks for nothing. */
async function poll(first, { onStatus, onError }, signal) {
  let before = first;
  while (!signal.aborted) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    if (document.hidden) continue;
    const status = await server.status(signal).catch(onError);
    if (!status) continue;
    const point = between(before, status);
    if (point)
      points = [...points.filter(({ time }) => point.time - time < PLOTTED_SECONDS), point];
    onStatus((before = status));
  }
}

export async function statusPage(_route, signal) {
  const first = await server.status(signal);
  const charts = PLOTS.map((plot) => chart({ ...plot, seconds: PLOTTED_SECONDS }));
  const tasks = taskTable();
  const held = heldEvents(signal);
  const [health, alerts, space] = [
    h("span", { role: "status" }),
    h("div", { class: "stack" }),
    h("div", { class: "padded stack space" }),
  ];
  const figures = h("div", { class: "card statistics" });

  function showHealth(text, tone, notices) {
    if (health.textContent !== text) fill(health, badge(text, tone));
    fill(alerts, notices);
  }
  function onStatus(status) {
    showHealth(...(status.problem ? ["Not ready", "bad"] : ["Healthy", "good"]), warnings(status));
    fill(figures, statistics(status));
    fill(space, spaceUse(status));
    tasks.draw(status);
    held.draw(status).catch(onError);
    for (const { draw } of charts) draw(points);
  }
  const onError = ({ message }) =>
    showHealth("No answer", "bad", notice("bad", "alert", `${message} Trying again.`));

  onStatus(first);
  poll(first, { onStatus, onError }, signal);
  return {
    title: "Status",
    content: [
      pageHeader("Status", [
        health,
        h("span", {}, `s3srv ${first.version} · ${first.endpoint_url}`),
      ]),
      alerts,
      held.element,
      figures,
      h(
        "div",
        { class: "charts" },
        charts.map(({ element }) => element),
      ),
      card("Space", space),
      card("Background tasks", tasks.element),
    ],
  };
}
