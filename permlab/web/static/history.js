// The readings against time. Every zoom asks the daemon again, which keeps each span's least and greatest.

import { chart } from "./chart.js";
import { get, oneAtATime } from "./daemon.js";
import { button, h } from "./dom.js";
import { stagesOf } from "./timeline.js";
import { HEAD, HEIGHT, PRESSURE, ROLES, TEMPERATURE, VOLUME, duration, named, timeUnit } from "./words.js";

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
const SHORTEST = 10;

export function history(number) {
  const charts = PANELS.map(([title]) => chart(title));
  let run, closed;
  let view = { span: Infinity, end: null }; // with no end, it follows the latest reading

  function edges() {
    const end = view.end ?? Math.max(run.elapsed, SHORTEST);
    return [Math.max(0, end - view.span), end];
  }

  function look(span, end = null) {
    span = Math.max(span, SHORTEST);
    view = { span, end: end === null || Math.max(end, span) >= run.elapsed ? null : Math.max(end, span) };
    spans.forEach(
      (each, index) => (each.ariaPressed = String(view.end === null && span === SPANS[index][1])),
    );
    load();
  }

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

/** No line is drawn across a time that nobody watched. */
function breakAtGaps({ times, values }, run) {
  for (const { elapsed } of run.events.filter(({ kind }) => kind === "gap")) {
    const index = times.findIndex((time) => time > elapsed);
    if (index < 1) continue;
    times.splice(index, 0, (times[index - 1] + times[index]) / 2);
    for (const column of Object.values(values)) column.splice(index, 0, null);
  }
}

function panel({ times, values }, measure, run, [start, end], zoom) {
  const roles = Object.keys(ROLES).filter(
    (role) => ROLES[role] === measure && role in values && role !== "cell_gauge",
  );
  if (!roles.length) return null;
  const [unit, size] = timeUnit(Math.max(end - start, end / 2000));
  const trace = (role, index) => {
    const typed =
      run.description.channels[role]?.manual ?? Object.values(run.description.channels).some((c) => c.manual);
    return {
      label: named(role),
      tone: `series-${index + 1}`,
      unit: measure.unit,
      decimals: measure.decimals,
      dots: typed,
      spanGaps: typed,
    };
  };
  return {
    x: {
      name: "Time",
      axis: { label: `Time into the test, ${unit}` },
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
    annotate(pen) {
      for (const stage of stagesOf(run)) {
        const [from, to] = [Math.max(stage.start, start), Math.min(stage.end, end)];
        if (stage.start > start) pen.line([from / size, pen.y.min], [from / size, pen.y.max], "edge", true);
        if (to - from > (end - start) / 5)
          pen.text([from / size, pen.y.max], named(stage.name), "faint", { below: true });
      }
    },
  };
}
