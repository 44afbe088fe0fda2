// Numbers, sizes and times as people read them.

export const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
const SPANS = [
  ["day", 86400],
  ["hour", 3600],
  ["minute", 60],
  ["second", 1],
];

const whole = new Intl.NumberFormat();
const rough = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 3 });
const minutes = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const seconds = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

export const count = (number) => whole.format(number);
export const figure = (number) =>
  number < 1000 ? rough.format(number) : count(Math.round(number));
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const date = (moment) => minutes.format(new Date(moment));
export const exactDate = (moment) => seconds.format(new Date(moment));

export function bytes(number) {
  let power = 0;
  while (number >= 1024 ** (power + 1) && power < BYTE_UNITS.length - 1) power += 1;
  return `${figure(number / 1024 ** power)} ${BYTE_UNITS[power]}`;
}

export function latency(time) {
  return time < 1 ? `${figure(time * 1000)} ms` : `${figure(time)} s`;
}

/** A number of seconds in its largest whole unit. */
export function span(time) {
  const [unit, length] = SPANS.find(([, size]) => time >= size) ?? SPANS.at(-1);
  return plural(Math.max(0, Math.floor(time / length)), unit);
}

export const ago = (time) => (time < 5 ? "just now" : `${span(time)} ago`);
