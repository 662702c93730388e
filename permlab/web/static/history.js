// The plots of readings against time, and their zoom. Each zoom fetches that span from the daemon afresh.

import { chart } from "./chart.js";
import { get, oneAtATime } from "./daemon.js";
import { button, h } from "./dom.js";
import { stagesOf } from "./timeline.js";
import {
  HEAD,
  HEIGHT,
  PRESSURE,
  ROLES,
  TEMPERATURE,
  VOLUME,
  duration,
  labelOf,
  timeUnit,
  withEnd,
} from "./words.js";

const PANELS = [
  ["Pressures", PRESSURE],
  ["Volumes", VOLUME],
  ["Head", HEAD],
  ["Displacement", HEIGHT],
  ["Temperature", TEMPERATURE],
];
const SPANS = [
  ["Whole test", Infinity],
  ["Last day", 86400],
  ["Last hour", 3600],
];
const SHORTEST = 10; // Seconds. A shorter span would hold too few scans to plot.

export function history(number) {
  const charts = PANELS.map(([title]) => chart(title));
  let run, closed;
  let view = { span: Infinity, end: null }; // With no end, the view follows the latest reading.

  function edges() {
    const end = view.end ?? Math.max(run.elapsed, SHORTEST);
    return [Math.max(0, end - view.span), end];
  }

  /** Show this many seconds, up to `end` or else up to the latest reading. */
  function look(span, end = null) {
    span = Math.max(span, SHORTEST);
    view = { span, end: end === null || Math.max(end, span) >= run.elapsed ? null : Math.max(end, span) };
    spans.forEach(
      (each, index) => (each.ariaPressed = String(view.end === null && span === SPANS[index][1])),
    );
    load();
  }

  /** Return an action that scales the span by `factor`, and moves it by `shift` times its length. */
  const move = (factor, shift) => () => {
    const [start, end] = edges();
    const span = (end - start) * factor;
    if (span >= run.elapsed) look(Infinity);
    else look(span, (start + end + span) / 2 + shift * span);
  };

  const load = oneAtATime(async () => {
    const [start, end] = edges();
    const found = await get(`api/v1/runs/${number}/plot?${new URLSearchParams({ start, end })}`).catch(
      () => null,
    );
    if (!found || closed) return;
    breakAtGaps(found, run);
    const zoom = (from, to) => look(to - from, to);
    PANELS.forEach(([, measure], index) =>
      charts[index].show(panel(found, measure, run, [start, end], zoom)),
    );
    empty.hidden = found.times.length > 0;
  });

  const spans = SPANS.map(([label, span]) => button(label, () => look(span)));
  spans[0].ariaPressed = "true";
  const moves = [
    ["Earlier", "←", 1, -0.5],
    ["Zoom out", "−", 2, 0],
    ["Zoom in", "+", 0.5, 0],
    ["Later", "→", 1, 0.5],
  ].map(([name, sign, ...how]) =>
    h("button", { "aria-label": name, title: name, onclick: move(...how) }, sign),
  );
  const empty = h("p.empty", "No readings in this time.");
  const element = h(
    "section.stack.history",
    { hidden: true },
    h(
      "header.heading",
      h("div", h("h2.large", "Readings against time"), h("p.hint", "Drag across a plot to zoom in.")),
      h("div.buttons", h("div.joined", spans), h("div.joined", moves)),
    ),
    h(
      "div.charts",
      { ondblclick: () => look(Infinity) },
      charts.map((each) => each.element),
    ),
    empty,
  );

  function update(latest) {
    const grown = latest.elapsed !== run?.elapsed;
    [run, element.hidden] = [latest, false];
    if (grown && view.end === null) load();
  }

  function close() {
    closed = true;
    for (const each of charts) each.close();
  }

  return { element, update, close };
}

/** Put a null into each gap, so that no line is drawn across a time with no readings. */
function breakAtGaps({ times, values }, run) {
  for (const { elapsed } of run.events.filter(({ kind }) => kind === "gap")) {
    const index = times.findIndex((time) => time > elapsed);
    if (index < 1) continue;
    times.splice(index, 0, (times[index - 1] + times[index]) / 2);
    for (const column of Object.values(values)) column.splice(index, 0, null);
  }
}

/** Return the chart of the roles that share this measure, or null if the run has none. */
function panel({ times, values }, measure, run, [start, end], zoom) {
  const roles = Object.keys(ROLES).filter(
    (role) => ROLES[role] === measure && role in values && role !== "cell_gauge",
  );
  if (!roles.length) return null;
  const [unit, size] = timeUnit(Math.max(end - start, end / 2000));
  const trace = (role, index) => {
    const manual =
      run.description.channels[role]?.manual ?? Object.values(run.description.channels).some((c) => c.manual);
    return {
      label: withEnd(labelOf(role), run.ends[role]),
      tone: `series-${index + 1}`,
      unit: measure.unit,
      decimals: measure.decimals,
      dots: manual,
      spanGaps: manual,
    };
  };
  return {
    x: {
      name: "Time",
      axis: { label: `Elapsed time, ${unit}` },
      range: [start / size, end / size],
      text: (t) => duration(t * size),
    },
    y: { axis: { label: measure.unit } },
    data: [
      times.map((time) => time / size),
      ...roles.map((role) => values[role].map((v) => (v === null ? v : v / measure.size))),
    ],
    series: roles.map(trace),
    sync: "history",
    onZoom: (from, to) => zoom(from * size, to * size),
    annotate(draw) {
      for (const stage of stagesOf(run)) {
        const [from, to] = [Math.max(stage.start, start), Math.min(stage.end, end)];
        if (stage.start > start)
          draw.line([from / size, draw.y.min], [from / size, draw.y.max], "edge", true);
        if (to - from > (end - start) / 5)
          draw.text([from / size, draw.y.max], labelOf(stage.name), "faint", { below: true });
      }
    },
  };
}
