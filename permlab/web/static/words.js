// Numbers, times and names as a laboratory writes them. The daemon gives every value in SI.

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const TIME_UNITS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
];
// These are the keys that would not read well as they stand.
const LABELS = {
  "b-check": "B check",
  outflow_outer: "Outer outflow",
  "falling-head-rising-tail": "Falling head, rising tail",
};

// A measure is the unit in which a reading is shown, with that unit's size in SI.
export const PRESSURE = { unit: "kPa", size: 1e3, decimals: 1 };
export const VOLUME = { unit: "mL", size: 1e-6, decimals: 3 };
export const HEAD = { unit: "mm", size: 1e-3, decimals: 1 };
export const HEIGHT = { unit: "mm", size: 1e-3, decimals: 3 };
export const TEMPERATURE = { unit: "°C", size: 1, decimals: 1 };
// This gives each role's measure, in the order in which readings are listed.
export const ROLES = {
  cell_pressure: PRESSURE,
  inlet_pressure: PRESSURE,
  outlet_pressure: PRESSURE,
  pore_pressure: PRESSURE,
  vertical_stress: PRESSURE,
  cell_gauge: PRESSURE,
  head: HEAD,
  inflow: VOLUME,
  outflow: VOLUME,
  outflow_outer: VOLUME,
  cell_volume: VOLUME,
  displacement: HEIGHT,
  temperature: TEMPERATURE,
};

/** Begin the text with a capital, unless it begins with the symbol k. */
export const capital = (text) => (/^k\b/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1));

/** Turn a key such as "cell_pressure" into a label such as "Cell pressure". */
export const labelOf = (key) =>
  Object.hasOwn(LABELS, key) ? LABELS[key] : capital(key.replace(/[-_]/g, " "));

/** Put the end of a triaxial specimen beside a reading's name, as in "Inflow (base)". */
export const withEnd = (name, end) => (end ? `${name} (${end})` : name);

export const unitSymbol = (unit) =>
  unit.replace("degC", "°C").replace(/2$/, "²").replace(/3$/, "³").replace(".", "·");

/** Write a number with a true minus sign, and never as minus zero. */
export const fixed = (number, decimals) =>
  number
    .toFixed(decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");

export const quantity = (value, { unit, size, decimals }) =>
  value == null ? null : `${fixed(value / size, decimals)} ${unit}`;

/** Write a fraction as a percentage, with one decimal if it rounds to less than 10 %. */
export const percent = (share) =>
  share == null ? null : `${fixed(share * 100, Math.abs(share) < 0.0995 ? 1 : 0)} %`;

export const powerOfTen = (exponent) =>
  `10${String(exponent)
    .replace("-", "⁻")
    .replace(/\d/g, (digit) => SUPERSCRIPTS[digit])}`;

export function scientific(value, unit, figures = 2) {
  if (value == null) return null;
  const [mantissa, exponent] = value.toExponential(figures - 1).split("e");
  return `${mantissa.replace("-", "−")} × ${powerOfTen(Number(exponent))} ${unit}`.trim();
}

/** Return the k to quote: that at the reference temperature, or as measured if there is none. */
export const reportedK = (measured) => measured.k_ref ?? measured.k;

/** Return the largest unit of time of which `seconds` holds at least two. */
export const timeUnit = (seconds) => TIME_UNITS.find(([, size]) => seconds >= 2 * size) ?? TIME_UNITS.at(-1);

/** Write seconds in the two largest units, as in "1 d 3 h". */
export function duration(seconds) {
  if (seconds == null) return null;
  const index = TIME_UNITS.findIndex(([, size]) => seconds >= size);
  if (index < 0 || index === 3) return `${Math.max(0, Math.floor(seconds))} s`;
  const [[unit, size], [lesser, lesserSize]] = TIME_UNITS.slice(index);
  const rest = Math.floor((seconds % size) / lesserSize);
  return `${Math.floor(seconds / size)} ${unit}${rest ? ` ${rest} ${lesser}` : ""}`;
}

const MOMENT = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  hour: "2-digit",
  minute: "2-digit",
});
const DAY = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });
export const moment = (time) => time && MOMENT.format(new Date(time));
export const day = (time) => time && DAY.format(new Date(time));

/** Say how soon a range of times will come. `now` is the daemon's time, which a simulation speeds up. */
export function timeToGo(range, now) {
  if (!range) return null;
  const left = range.map((end) => Math.max(60, (new Date(end) - new Date(now)) / 1000));
  const [unit, size] = timeUnit(Math.max(left[1], 120));
  const [soonest, latest] = left.map((seconds) => Math.max(1, Math.round(seconds / size)));
  return soonest === latest ? `in about ${latest} ${unit}` : `in ${soonest} to ${latest} ${unit}`;
}
