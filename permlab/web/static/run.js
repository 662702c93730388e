// The view of one run, live or over: its stages, result, plots, criteria and events.

import { finish } from "./actions.js";
import { get, oneAtATime, request } from "./daemon.js";
import { badge, button, fill, h, refresh, toast } from "./dom.js";
import { eventLog } from "./events.js";
import { findings } from "./findings.js";
import { history } from "./history.js";
import { checksCard, resultCard, stepsCard } from "./result.js";
import { timeline } from "./timeline.js";
import { day, labelOf } from "./words.js";

const LIVE_EVERY = 3000; // ms. A live run's document is large, so it is fetched less often than the state.
const EXPORTS = { pdf: "Report (PDF)", xlsx: "Excel", csv: "CSV", ags: "AGS", json: "JSON" };

/** Make the view of a run. On a station's page, `readings` is the card of live readings to include. */
export function runView(number, readings) {
  const [title, buttons, stages, steps] = [h("div"), h("div.buttons"), h("div.stages"), h("div.stack")];
  const [result, checks] = [h("section.card.result"), h("section.card.checks")];
  const [plots, past, log] = [findings(), history(number), eventLog()];
  const element = h(
    "div.stack",
    h("section.card.stack", h("header.heading", title, buttons), stages),
    h("div.summary", result, readings),
    h("div.detail", plots.element, checks),
    steps,
    past.element,
    log.element,
  );
  let run, lab, eventsSeen, closed;
  let asked = 0;

  const load = oneAtATime(async () => {
    asked = Date.now();
    const latest = await get(`api/v1/runs/${number}`).catch((error) => {
      eventsSeen = null; // This makes the next update ask again.
      if (!run) fill(title, h("p.empty", error.message));
    });
    if (!latest || closed) return;
    run = latest;
    fill(title, heading(run));
    refresh(buttons, run.status, () => downloads(run));
    refresh(steps, run.result.series, () => stepsCard(run));
    plots.update(run);
    past.update(run);
    log.update(run);
    summarise();
  });

  /** Redraw the parts that follow the station's state, which is newer than the run's document. */
  function summarise() {
    const { state, elapsed } = lab.stations[run.station] ?? {};
    const live = state?.run === number && state.status !== "idle" ? state : null;
    const present = live ? { ...run, elapsed } : run;
    const criteria = run.ended ? null : (live?.criteria ?? {});
    fill(stages, timeline(present, live));
    fill(result, resultCard(present, live, lab.time));
    refresh(checks, [criteria, run.revision, run.result.deviations], () => checksCard(run, criteria));
  }

  function update(latest) {
    lab = latest;
    const events = lab.stations[run?.station]?.events ?? 0;
    const due = !run?.ended && Date.now() - asked > LIVE_EVERY;
    if (run) summarise();
    if (events === eventsSeen && !due) return;
    eventsSeen = events;
    load();
  }

  function close() {
    closed = true;
    plots.close();
    past.close();
  }

  return { element, update, close };
}

function heading(run) {
  const { project, location, description } = run.test.sample ?? {};
  const about = [`Run ${run.run}`, run.standard, labelOf(run.method), `started ${day(run.started)}`];
  return [
    h(
      "h2.large",
      run.sample ?? `Run ${run.run}`,
      run.simulated && badge("Simulated"),
      run.status === "aborted" && badge("Aborted", "warn"),
    ),
    h("p", [description, project, location].filter(Boolean).join(" · ")),
    h("p.hint", about.join(" · ")),
  ];
}

function downloads(run) {
  const download =
    (format) =>
    async ({ currentTarget }) => {
      if (currentTarget.ariaBusy) return;
      currentTarget.ariaBusy = "true";
      try {
        const href = URL.createObjectURL(
          await (await request(`api/v1/runs/${run.run}/export/${format}`, {})).blob(),
        );
        h("a", { href, download: `run-${run.run}.${format}` }).click();
        setTimeout(() => URL.revokeObjectURL(href), 60000);
      } catch (error) {
        toast(error.message, "bad");
      }
      currentTarget.ariaBusy = null;
    };
  const files = Object.entries(EXPORTS).map(([format, label]) => button(label, download(format)));
  return [
    run.ended && button("Final measurements…", () => finish(run)),
    h("div.joined", { role: "group", "aria-label": "Download" }, files),
  ];
}
