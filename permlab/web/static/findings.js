// The plots of what the analysis has found: k, the flow ratio, consolidation and B.
// Each is a function from a run's document to the chart to show, or to null if there is nothing to show yet.

import { chart } from "./chart.js";
import { h } from "./dom.js";
import {
  HEIGHT,
  VOLUME,
  duration,
  fixed,
  percent,
  powerOfTen,
  reportedK,
  scientific,
  timeUnit,
} from "./words.js";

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

function conductivity({ result, test, limits }) {
  const all = ordered(result.determinations, ({ end }) => end).filter((d) => reportedK(d) != null);
  if (!all.length) return null;
  const [x, times] = permeationTime(all);
  const mean = reportedK(result);
  const allowed = limits.k_band;
  const lowest = Math.min(0, ...all.map(reportedK));
  const highest = Math.max(1e-15, mean * Math.max(1.6, 1.1 + allowed), ...all.map(reportedK));
  const limit = parseFloat(test.permeation?.limit);
  const exponent = Math.floor(Math.log10(mean > 0 ? mean : highest));
  const size = 10 ** exponent;
  const column = (used) => all.map((d) => (d.used === used ? reportedK(d) / size : null));
  // A specification far above k is left off the axis, where it would flatten the points.
  return {
    x,
    y: {
      axis: { label: `k, ${powerOfTen(exponent)} m/s` },
      range: [lowest / size, (1.12 * Math.max(highest, limit < 3 * mean ? limit : 0)) / size],
    },
    data: [times, column(true), column(false)],
    series: [
      { label: "Used for k", tone: "series-1", dots: true, line: false },
      { label: "Not used", tone: "series-1", dots: true, line: false, hollow: true },
    ],
    note: limit ? `Maximum permitted ${scientific(limit, "m/s")}` : "",
    annotate(draw) {
      const [low, high] = [1 - allowed, 1 + allowed].map((share) => (mean * share) / size);
      if (allowed) draw.band(low, high, `Mean ± ${percent(allowed)}`);
      if (mean) draw.level(mean / size, "", "good");
      if (limit) draw.level(limit / size, "Maximum permitted k", "bad");
    },
  };
}

function flowRatio({ result, limits }) {
  const all = ordered(result.determinations, ({ end }) => end);
  const kinds = [
    ["flow_ratio", "Flow ratio", "series-1"],
    ["ring_ratio", "Ring ratio (outer / inner)", "series-2"],
  ].filter(([key]) => all.some((d) => d[key] != null));
  if (!kinds.length) return null;
  const [x, times] = permeationTime(all);
  const columns = kinds.map(([key]) => all.map((d) => d[key]));
  const known = columns.flat().filter((ratio) => ratio != null);
  const [low, high] = limits.flow_ratio;
  const range = [Math.min(low - 0.15, ...known) - 0.1, Math.max(high + 0.15, ...known) + 0.1];
  return {
    x,
    y: { axis: { label: "Ratio" }, range },
    data: [times, ...columns],
    series: kinds.map(([, label, tone]) => ({ label, tone, dots: true, line: false })),
    annotate: (draw) => draw.band(low, high, `${low} to ${high}`),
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
      axis: { label: `${measure === "height" ? "Settlement" : "Water drained"}, ${unit}` },
      range: [low - 0.1 * (high - low), high + 0.12 * (high - low)],
    },
    data: [times, changes],
    series: [{ label: "Measured", tone: "series-1", unit, decimals, dots: points.length < 30 }],
    note: [t50 && `t₅₀ ${duration(t50)}`, cv && `cv ${scientific(cv, "m²/s")}`].filter(Boolean).join(" · "),
    annotate: (draw) => t100 && casagrande(draw, points, d0 / size, d100 / size, t50 / 60, t100 / 60),
  };
}

/** Draw the two tangents that meet at the end of primary consolidation, and the levels that give t50. */
function casagrande(draw, points, d0, d100, t50, t100) {
  const slope = ([t, d]) => (d - d100) / Math.log(t / t100);
  const tangent = (point, from, to) =>
    point && draw.line(...[from, to].map((t) => [t, d100 + slope(point) * Math.log(t / t100)]), "series-2");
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
    draw.x.max,
  );
  const d50 = (d0 + d100) / 2;
  draw.level(d0, "d₀", "faint", { leftward: true, below: true });
  draw.level(d100, "d₁₀₀");
  draw.line([draw.x.min, d50], [t50, d50], "faint", true);
  draw.line([t50, d50], [t50, d100 < d0 ? draw.y.min : draw.y.max], "faint", true);
  draw.text([t50, d50], "t₅₀");
}

function saturation({ result, limits }) {
  const checks = ordered(result.saturation.b_checks, (check) => check.back_pressure).filter(
    (c) => c.back_pressure != null,
  );
  if (!checks.length) return null;
  const [pressures, values] = [checks.map((c) => c.back_pressure / 1e3), checks.map((c) => c.b_value)];
  const target = limits.b_target;
  return {
    x: {
      name: "Back pressure",
      axis: { label: "Back pressure, kPa" },
      text: (p) => `${fixed(p, 0)} kPa`,
      range: [Math.min(0, pressures[0]), Math.max(100, 1.1 * pressures.at(-1))],
    },
    y: {
      axis: { label: "B-value" },
      range: [Math.min(0.75, target, ...values) - 0.05, Math.max(1, ...values) + 0.03],
    },
    data: [pressures, values],
    series: [{ label: "B-value", tone: "series-1", dots: true }],
    annotate: (draw) => draw.level(target, `Target ${target}`, "good"),
  };
}
