// Numbers and names as a laboratory writes them. The daemon speaks SI.

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const STEPS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
];
const NAMES = {
  "b-check": "B check",
  b_value: "B value",
  k_band: "Scatter of k",
  k_range: "Range of k",
  darcy: "Darcy’s law",
  count: "Determinations",
  de_aired: "De-aired water",
  outflow_outer: "Outer outflow",
  "falling-head-rising-tail": "Falling head, rising tail",
};

export const PRESSURE = { unit: "kPa", size: 1e3, decimals: 1 };
export const VOLUME = { unit: "mL", size: 1e-6, decimals: 3 };
export const HEAD = { unit: "mm", size: 1e-3, decimals: 1 };
export const HEIGHT = { unit: "mm", size: 1e-3, decimals: 3 };
export const TEMPERATURE = { unit: "°C", size: 1, decimals: 1 };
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

export const capital = (text) => (/^k\b/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1));

export const named = (key) => (Object.hasOwn(NAMES, key) ? NAMES[key] : capital(key.replace(/[-_]/g, " ")));

export const unitSymbol = (unit) =>
  unit.replace("degC", "°C").replace(/2$/, "²").replace(/3$/, "³").replace(".", "·");

export const fixed = (number, decimals) =>
  number
    .toFixed(decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");

export const quantity = (value, { unit, size, decimals }) =>
  value == null ? null : `${fixed(value / size, decimals)} ${unit}`;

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

/** The k to quote: at the reference temperature where there is one. */
export const kOf = (measured) => measured.k_ref ?? measured.k;

/** The largest unit of time of which `seconds` holds at least two. */
export const timeUnit = (seconds) => STEPS.find(([, size]) => seconds >= 2 * size) ?? STEPS.at(-1);

export function duration(seconds) {
  if (seconds == null) return null;
  const index = STEPS.findIndex(([, size]) => seconds >= size);
  if (index < 0 || index === 3) return `${Math.max(0, Math.floor(seconds))} s`;
  const [[unit, size], [lesser, lesserSize]] = STEPS.slice(index);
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

/** By the daemon's clock, which in a simulation is not the browser's. */
export function timeToGo(range, now) {
  if (!range) return null;
  const left = range.map((end) => Math.max(60, (new Date(end) - new Date(now)) / 1000));
  const [unit, size] = timeUnit(Math.max(left[1], 120));
  const [soonest, latest] = left.map((seconds) => Math.max(1, Math.round(seconds / size)));
  return soonest === latest ? `in about ${latest} ${unit}` : `in ${soonest} to ${latest} ${unit}`;
}
