// The Runs page, which lists and searches them, and the page of one run.

import { stationLink } from "./attention.js";
import { get, oneAtATime } from "./daemon.js";
import { badge, button, fill, h, table } from "./dom.js";
import { runView } from "./run.js";
import { day, labelOf, reportedK, scientific } from "./words.js";

const STATUSES = {
  running: ["In progress", "ask"],
  dismantled: ["Awaiting final measurements", "warn"],
  finished: ["Finished", "good"],
  aborted: ["Aborted"],
};

export function runsPage() {
  const list = h("div.card.runs.stack");
  let runs = [];
  let before;

  const load = oneAtATime(async () => {
    const query = new URLSearchParams({ search: search.value, ...(before && { before }) });
    try {
      const found = await get(`api/v1/runs?${query}`);
      runs = query.has("before")
        ? [...runs.filter(({ run }) => run >= query.get("before")), ...found.runs]
        : found.runs;
      const none = h("p.empty", search.value ? "No run matches." : "No test has been run yet.");
      fill(
        list,
        runs.length
          ? table(["Run", "Sample", "Station", "Test", "Started", "k", "Status"], runs.map(row))
          : none,
        found.more &&
          h(
            "div.buttons",
            button("Show older runs", () => from(runs.at(-1).run)),
          ),
      );
    } catch (error) {
      fill(list, h("p.empty", error.message));
    }
  });

  function from(run) {
    before = run;
    load();
  }

  const search = h("input.search", {
    type: "search",
    "aria-label": "Search the runs",
    placeholder: "Sample, project, station…",
    oninput: () => from(),
  });
  load();
  return { title: "Runs", element: h("div.stack", h("header.heading", h("h1", "Runs"), search), list) };
}

const row = (run) =>
  h(
    "tr",
    h("td", h("a", { href: `#/runs/${run.run}` }, `Run ${run.run}`)),
    h("td.words", h("strong", run.sample), h("small", run.project)),
    h("td", run.station, run.simulated && h("small", "Simulated")),
    h("td", run.standard, h("small", labelOf(run.method))),
    h("td", day(run.started)),
    h(
      "td",
      scientific(reportedK(run), "m/s"),
      reportedK(run) != null && !run.steady && h("small.fault", "Not steady"),
      run.doubts?.length > 0 && h("small.fault", "In doubt"),
    ),
    h("td", badge(...(STATUSES[run.status] ?? [labelOf(run.status)]))),
  );

export function runPage(number) {
  const view = runView(number);
  const toStation = h("a.button", { hidden: true });

  function update(lab) {
    const on = Object.values(lab.stations).find(
      ({ state }) => state.run === number && state.status !== "idle",
    );
    toStation.hidden = !on;
    if (on)
      Object.assign(toStation, {
        href: stationLink(on.state.station),
        textContent: `Go to ${on.state.station}`,
      });
    view.update(lab);
  }

  const element = h("div.stack", h("header.heading", h("h1", `Run ${number}`), toStation), view.element);
  return { title: `Run ${number}`, element, update, close: view.close };
}
