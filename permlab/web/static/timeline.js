// The stages of a run: those done, the one under way, and those to come.

import { h } from "./dom.js";
import { capital, duration, labelOf } from "./words.js";

/** Return each stage that has begun, with its start and end in seconds. */
export function stagesOf(run) {
  const begun = run.events.filter((event) => event.kind === "stage" && event.data.stage);
  return begun
    .map((event, index) => ({
      name: event.data.stage,
      start: event.elapsed,
      end: begun[index + 1]?.elapsed ?? run.elapsed,
    }))
    .filter(({ name }) => name !== "final-measurements");
}

export function timeline(run, live) {
  const begun = stagesOf(run);
  const step = (name, style, note) =>
    h(
      `li.${style}`,
      { "aria-current": style === "now" && "step" },
      h("strong", labelOf(name)),
      h("span", note),
    );
  const steps = begun.map(({ name, start, end }, index) =>
    step(name, live && index === begun.length - 1 ? "now" : "done", duration(end - start)),
  );
  return [
    h(
      `ol.timeline.${live?.hold ? "held" : ""}`,
      steps,
      live?.stages_to_come.map((name) => step(name, "to-come")),
    ),
    live?.doing && h("p.doing", h("strong", `${labelOf(live.stage)}: `), capital(live.doing)),
  ];
}
