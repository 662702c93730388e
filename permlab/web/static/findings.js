// The plots of what the analysis has found: k, the flow ratio, consolidation and B.

import { chart } from "./chart.js";
import { h } from "./dom.js";
import { HEIGHT, VOLUME, duration, fixed, kOf, percent, powerOfTen, scientific, timeUnit } from "./words.js";

const RATIO_LIMITS = [0.75, 1.25];
const USUAL_B = 0.95;

export function findings() {
  const charts = [
    [chart("k against time"), conductivity],
    [chart("Flow ratio"), flowRatio],
    [chart("Consolidation"), consolidation],
    [chart("B against back pressure"), saturation],
  ];
  return {
    element: h(
      "div.charts",
      charts.map(([{ element }]) => element),
    ),
    update: (run) => charts.forEach(([{ show }, plot]) => show(plot(run))),
    close: () => charts.forEach(([{ close }]) => close()),
  };
}

const ordered = (items, key) => [...items].sort((a, b) => key(a) - key(b));

function permeationTime(determinations) {
  const last = determinations.at(-1).end;
  const [unit, size] = timeUnit(last);
  const x = {
    name: "Time",
    axis: { label: `Time of flow, ${unit}` },
    range: [0, (1.04 * last) / size],
    text: (t) => duration(t * size),
  };
  return [x, determinations.map(({ end }) => end / size)];
}

function conductivity({ result, test, description }) {
  const all = ordered(result.determinations, ({ end }) => end).filter((d) => kOf(d) != null);
  if (!all.length) return null;
  const [x, times] = permeationTime(all);
  const mean = kOf(result);
  const ring = description.permeameter.endsWith("ring");
  const allowed = mean > 0 && !ring && (mean >= 1e-10 ? 0.25 : 0.5);
  const [lowest, highest] = [Math.min(0, ...all.map(kOf)), Math.max(1e-15, mean * 1.6, ...all.map(kOf))];
  const limit = parseFloat(test.permeation?.limit);
  const exponent = Math.floor(Math.log10(mean > 0 ? mean : highest));
  const size = 10 ** exponent;
  const column = (used) => all.map((d) => (d.used === used ? kOf(d) / size : null));
  return {
    x,
    y: {
      axis: { label: `k, ${powerOfTen(exponent)} m/s` },
      range: [lowest / size, (1.12 * Math.max(highest, limit < 3 * mean ? limit : 0)) / size],
    },
    data: [times, column(true), column(false)],
    series: [
      { label: "Counted", tone: "series-1", dots: true, line: false },
      { label: "Not counted", tone: "series-1", dots: true, line: false, hollow: true },
    ],
    note: limit ? `Specification ${scientific(limit, "m/s")}` : "",
    annotate(pen) {
      if (allowed)
        pen.band((mean * (1 - allowed)) / size, (mean * (1 + allowed)) / size, `Mean ± ${percent(allowed)}`);
      if (mean) pen.level(mean / size, "", "good");
      if (limit) pen.level(limit / size, "Specification", "bad");
    },
  };
}

function flowRatio({ result }) {
  const all = ordered(result.determinations, ({ end }) => end);
  const kinds = [
    ["flow_ratio", "Flow ratio", "series-1"],
    ["ring_ratio", "Outer ring over inner", "series-2"],
  ].filter(([key]) => all.some((d) => d[key] != null));
  if (!kinds.length) return null;
  const [x, times] = permeationTime(all);
  const columns = kinds.map(([key]) => all.map((d) => d[key]));
  const known = columns.flat().filter((ratio) => ratio != null);
  return {
    x,
    y: { axis: { label: "Ratio" }, range: [Math.min(0.6, ...known) - 0.1, Math.max(1.4, ...known) + 0.1] },
    data: [times, ...columns],
    series: kinds.map(([, label, tone]) => ({ label, tone, dots: true, line: false })),
    annotate: (pen) => pen.band(...RATIO_LIMITS, RATIO_LIMITS.join(" to ")),
  };
}

function consolidation({ result }) {
  const { curve, measure, d0, d100, t50, t100, cv } = result.consolidation;
  const { unit, size, decimals } = measure === "height" ? HEIGHT : VOLUME;
  const points = curve
    .filter(([seconds]) => seconds > 0)
    .map(([seconds, change]) => [seconds / 60, change / size]);
  if (points.length < 2) return null;
  const [times, changes] = [0, 1].map((index) => points.map((point) => point[index]));
  const [low, high] = [Math.min(0, d0 / size, ...changes), Math.max(0, ...changes)];
  const decades = [Math.floor(Math.log10(times[0])), Math.ceil(Math.log10(times.at(-1)))];
  const filter = (_, splits) =>
    splits.map((t) => (Math.abs(Math.log10(t) - Math.round(Math.log10(t))) < 1e-6 ? t : null));
  return {
    x: {
      name: "Time",
      log: true,
      axis: { label: "Time, min", filter },
      range: decades.map((n) => 10 ** n),
      text: (t) => duration(t * 60),
    },
    y: {
      downward: true,
      axis: { label: `${measure === "height" ? "Settlement" : "Water out"}, ${unit}` },
      range: [low - 0.1 * (high - low), high + 0.12 * (high - low)],
    },
    data: [times, changes],
    series: [{ label: "Measured", tone: "series-1", unit, decimals, dots: points.length < 30 }],
    note: [t50 && `t₅₀ ${duration(t50)}`, cv && `cv ${scientific(cv, "m²/s")}`].filter(Boolean).join(" · "),
    annotate: (pen) => t100 && casagrande(pen, points, d0 / size, d100 / size, t50 / 60, t100 / 60),
  };
}

/** The two tangents that meet at the end of primary consolidation, and the levels that give t50. */
function casagrande(pen, points, d0, d100, t50, t100) {
  const slope = ([t, d]) => (d - d100) / Math.log(t / t100);
  const tangent = (point, from, to) =>
    point && pen.line(...[from, to].map((t) => [t, d100 + slope(point) * Math.log(t / t100)]), "series-2");
  tangent(
    ordered(
      points.filter(([t]) => t < t100 / 1.5),
      (point) => Math.abs(slope(point)),
    ).at(-1),
    t50 / 4,
    t100 * 1.5,
  );
  tangent(
    points.findLast(([t]) => t > 1.5 * t100 && t < 40 * t100),
    t100 / 4,
    pen.x.max,
  );
  const d50 = (d0 + d100) / 2;
  pen.level(d0, "d₀", "faint", { leftward: true, below: true });
  pen.level(d100, "d₁₀₀");
  pen.line([pen.x.min, d50], [t50, d50], "faint", true);
  pen.line([t50, d50], [t50, d100 < d0 ? pen.y.min : pen.y.max], "faint", true);
  pen.text([t50, d50], "t₅₀");
}

function saturation({ result, test }) {
  const checks = ordered(result.saturation.b_checks, (check) => check.back_pressure).filter(
    (c) => c.back_pressure != null,
  );
  if (!checks.length) return null;
  const [pressures, values] = [checks.map((c) => c.back_pressure / 1e3), checks.map((c) => c.b_value)];
  const target = test.saturation?.b_target ?? USUAL_B;
  return {
    x: {
      name: "Back pressure",
      axis: { label: "Back pressure, kPa" },
      text: (p) => `${fixed(p, 0)} kPa`,
      range: [Math.min(0, pressures[0]), Math.max(100, 1.1 * pressures.at(-1))],
    },
    y: { axis: { label: "B" }, range: [Math.min(0.75, ...values) - 0.05, Math.max(1, ...values) + 0.03] },
    data: [pressures, values],
    series: [{ label: "B", tone: "series-1", dots: true }],
    annotate: (pen) => pen.level(target, `Target ${target}`, "good"),
  };
}
