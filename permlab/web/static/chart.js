// A uPlot chart in a card. It takes its width from the card and its colours from the style sheet.

import { h } from "./dom.js";

const HEIGHT = 230; // px
const FONT = "12px system-ui, sans-serif";
const scheme = matchMedia("(prefers-color-scheme: dark)");

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

const plain = (number) => (number == null ? "" : String(Number(number.toPrecision(7))).replace("-", "−"));

function axis({ label, filter }, vertical) {
  const line = { stroke: () => colour("rule"), width: 1 };
  const widest = (_, labels) => 14 + 7.5 * Math.max(4, ...(labels ?? []).map((text) => text?.length ?? 0));
  return {
    label,
    font: FONT,
    labelFont: FONT,
    labelSize: 20,
    stroke: () => colour("faint"),
    grid: line,
    ticks: { show: false },
    gap: 6,
    size: vertical ? widest : 26,
    space: vertical ? 32 : 64,
    values: (_, splits) => splits.map(plain),
    ...(filter && { filter }),
  };
}

/** Return the tools with which a chart is annotated. They take points in the units of the data. */
function annotator(plot) {
  const { ctx } = plot;
  const scale = uPlot.pxRatio;
  const { x, y } = plot.scales;
  const at = ([a, b]) => [plot.valToPos(a, "x", true), plot.valToPos(b, "y", true)];
  const self = {
    x,
    y,
    line(from, to, tone, dashed = false) {
      Object.assign(ctx, { strokeStyle: colour(tone), lineWidth: scale });
      ctx.setLineDash(dashed ? [5 * scale, 4 * scale] : []);
      ctx.beginPath();
      ctx.moveTo(...at(from));
      ctx.lineTo(...at(to));
      ctx.stroke();
    },
    /** Write beside a point. The caller chooses the side that keeps the text inside the plot. */
    text(point, words, tone = "faint", { below = false, leftward = false } = {}) {
      const [left, top] = at(point);
      Object.assign(ctx, { fillStyle: colour(tone), font: `${11 * scale}px system-ui, sans-serif` });
      Object.assign(ctx, { textAlign: leftward ? "right" : "left", textBaseline: below ? "top" : "bottom" });
      ctx.fillText(words, left + (leftward ? -5 : 5) * scale, top + (below ? 4 : -3) * scale);
    },
    /** Draw a labelled, dashed line across the plot. */
    level(value, words, tone = "faint", side = {}) {
      self.line([x.min, value], [x.max, value], tone, true);
      self.text([side.leftward ? x.max : x.min, value], words, tone, side);
    },
    /** Shade the plot between two values of y. */
    band(low, high, words) {
      const [[left, top], [right, bottom]] = [at([x.min, high]), at([x.max, low])];
      ctx.fillStyle = colour("band");
      ctx.fillRect(left, top, right - left, bottom - top);
      self.text([x.max, high], words, "good", { leftward: true });
    },
  };
  return self;
}

function uplotOptions({ x, y, series, sync, onZoom }, current) {
  const trace = ({ label, tone, dots, line = true, hollow, unit = "", decimals, ...own }) => ({
    label,
    stroke: () => colour(tone),
    width: 1.5,
    ...(!line && { paths: () => null }),
    points: { show: Boolean(dots), size: 6, fill: () => colour(hollow ? "card" : tone) },
    value: (_, value) => (value == null ? "" : `${value.toFixed(decimals ?? 2)} ${unit}`),
    ...own,
  });
  function annotate(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    current().annotate?.(annotator(plot));
    ctx.restore();
  }
  function selected(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    // A drag of only a few pixels is an unsteady click.
    if (width > 4) onZoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  }
  const range = (name) => () => current()[name].range;
  return {
    height: HEIGHT,
    padding: [8, 18, 0, 0],
    scales: {
      x: { time: false, distr: x.log ? 3 : 1, range: range("x") },
      y: { dir: y.downward ? -1 : 1, ...(y.range && { range: range("y") }) },
    },
    axes: [axis(x.axis, false), axis(y.axis, true)],
    series: [
      { label: x.name, value: (_, value) => (value == null ? "" : current().x.text(value)) },
      ...series.map(trace),
    ],
    cursor: {
      y: false,
      drag: { x: Boolean(onZoom), setScale: false },
      ...(sync && { sync: { key: sync, filters: { pub: (type) => !/down|up|click/.test(type) } } }),
    },
    legend: {
      markers: { fill: (_, index) => (series[index - 1].hollow ? null : colour(series[index - 1].tone)) },
    },
    hooks: { drawAxes: [annotate], ...(onZoom && { setSelect: [selected] }) },
  };
}

/** Make a chart. Its `show(spec)` draws {data, x, y, series, annotate, note}, and `show(null)` hides it. */
export function chart(title) {
  const [canvas, note] = [h("div.canvas"), h("span.hint")];
  const element = h("figure.card.chart", { hidden: true }, h("figcaption", h("h2", title), note), canvas);
  let plot, spec, shape;
  function redraw() {
    shape = null;
    if (!element.hidden) show(spec);
  }
  const sizer = new ResizeObserver(
    () => canvas.clientWidth && plot?.setSize({ width: canvas.clientWidth, height: plot.height }),
  );
  sizer.observe(canvas);
  scheme.addEventListener("change", redraw);

  function show(latest) {
    element.hidden = !latest;
    if (!latest) return;
    spec = latest;
    note.textContent = spec.note ?? "";
    const wanted = JSON.stringify([spec.series, spec.x.axis, spec.y.axis, spec.y.downward]);
    if (wanted === shape) return plot.setData(spec.data);
    shape = wanted;
    plot?.destroy();
    plot = new uPlot(
      { ...uplotOptions(spec, () => spec), width: canvas.clientWidth || 300 },
      spec.data,
      canvas,
    );
  }

  function close() {
    sizer.disconnect();
    scheme.removeEventListener("change", redraw);
    plot?.destroy();
  }

  return { element, show, close };
}
