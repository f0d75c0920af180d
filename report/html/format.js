// Numbers, durations and times as text. Durations are in nanoseconds.

const second = 1e9;
const minute = 60 * second;
const day = 24 * 60 * minute;

// Rounding errors stay below this, so it keeps a number such as 2.9999999999 from counting as 2.
const roundingError = 1e-9;

const numberFormats = []; // by decimals; making one is slow

function count(n, decimals = 0) {
  const most = clamp(decimals, 0, 20); // Intl allows no more
  numberFormats[most] ??= new Intl.NumberFormat("en-US", { maximumFractionDigits: most });
  return numberFormats[most].format(n);
}

function plural(n, noun) {
  return `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
}

// decimalsFor returns how many decimals tell apart numbers that are a step apart.
function decimalsFor(step) {
  return Math.max(0, Math.ceil(-Math.log10(step) - roundingError));
}

const units = [
  { size: second, name: "s" },
  { size: 1e6, name: "ms" },
  { size: 1e3, name: "µs" },
  { size: 1, name: "ns" },
];

// duration has three digits, or as many as tell apart durations that are a step apart.
function duration(ns, step = Math.abs(ns) / 100) {
  if (ns === 0) return "0";
  if (step >= minute) return hoursAndMinutes(ns);
  const unit = units.find(({ size }) => Math.abs(ns) >= size) ?? units.at(-1);
  const decimals = decimalsFor(Math.max(step, 1) / unit.size);
  return `${count(ns / unit.size, decimals)} ${unit.name}`;
}

function hoursAndMinutes(ns) {
  const inMinutes = Math.round(ns / minute);
  const hours = Math.trunc(inMinutes / 60);
  const minutes = inMinutes % 60;
  return joinPresent([hours !== 0 && `${count(hours)} h`, minutes !== 0 && `${minutes} min`]);
}

// isDate reports whether nanoseconds, given as digits, are a time since the year 2000. A smaller
// count is taken to start with the test, and not in 1970.
function isDate(digits) {
  return Number(digits) / 1e6 >= Date.UTC(2000, 0);
}

// exactTime shows nanoseconds since 1970, given as digits, with none of them lost.
// A count that is no date stays a count.
function exactTime(digits) {
  if (!isDate(digits)) return `${digits} ns`;
  const ns = BigInt(digits);
  const milliseconds = Number(ns / BigInt(second)) * 1000;
  const [wholeSeconds] = new Date(milliseconds).toISOString().split(".");
  const fraction = String(ns % BigInt(second)).padStart(9, "0");
  return `${wholeSeconds}.${fraction}Z`;
}

// A text of fewer characters than this says nothing once it is cut.
const shortestCut = 3;

// cut shortens a text to about the given width. Texts are never measured, which is slow:
// each caller knows the average width of a character in its font.
function cut(content, width, characterWidth) {
  const characters = [...content];
  const room = Math.floor(width / characterWidth);
  if (characters.length <= room) return content;
  if (room < shortestCut) return "";
  const isList = /^\[.*\]$/.test(content);
  return isList ? cutList(content, room) : characters.slice(0, room - 1).join("") + "…";
}

// cutList keeps as many of a list's last elements as fit, and never a part of one.
function cutList(list, room) {
  const quotedOrBare = /"(?:[^"\\]|\\.)*"|[^,]+/g;
  const elements = list.slice(1, -1).match(quotedOrBare) ?? [];
  const shown = () => `[${["…", ...elements].join(",")}]`;
  while (elements.length > 0) {
    const fits = [...shown()].length <= room;
    const startsWithEllipsis = elements[0] === "…"; // the list was cut before
    if (fits && !startsWithEllipsis) break;
    elements.shift();
  }
  return shown();
}
