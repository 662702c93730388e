// The Stations page: a list of what needs the operator, and under it a card for each station.

import { byUrgency, isLate, noticesOf, stationLink, statusBadge } from "./attention.js";
import { badge, fill, h, refresh, termList } from "./dom.js";
import { capital, duration, fixed, labelOf, percent, reportedK, scientific, timeToGo } from "./words.js";

export function overviewPage() {
  const notices = h("section", { "aria-live": "polite" });
  const grid = h("div.stations");
  const cards = new Map();

  function update(lab) {
    const stations = Object.entries(lab.stations);
    const all = stations.flatMap(([name, station]) => noticesOf(station).map((n) => ({ ...n, name })));
    refresh(notices, all, () => noticeList(all.sort(byUrgency)));
    refresh(grid, Object.keys(lab.stations), () => {
      for (const [name] of stations) cards.set(name, h("a.card.station", { href: stationLink(name) }));
      return stations.length
        ? stations.map(([name]) => cards.get(name))
        : h("p.empty", "The lab file has no stations.");
    });
    for (const [name, station] of stations) {
      fill(cards.get(name), summary(name, station, lab.time)).classList.toggle("stale", isLate(station));
    }
  }

  return { title: "Stations", element: [notices, h("h1", "Stations"), grid], update };
}

function noticeList(all) {
  if (!all.length) return h("p.all-clear", "No action required.");
  const row = ({ name, tone, kind, text }) =>
    h(`a.need.${tone}`, { href: stationLink(name) }, h("strong", name), badge(kind, tone), h("span", text));
  return [h("h2.large", "Action required"), h("div.needs", all.map(row))];
}

function summary(name, station, now) {
  const { state, description } = station;
  const live = state.status !== "idle";
  const kind = [labelOf(description.permeameter), description.simulated && "simulated"]
    .filter(Boolean)
    .join(" · ");
  const head = h("header", h("div", h("h2", name), h("p.hint", kind)), statusBadge(station));
  if (!state.run) return [head, h("p.hint.foot", "No test yet. Open it to start one.")];
  const k = scientific(reportedK(state), "m/s");
  const criteria = Object.values(state.criteria).filter((check) => check.passed !== null);
  const met = criteria.filter((check) => check.passed).length;
  return [
    head,
    h(
      "div",
      h("p.sample", state.sample ?? `Run ${state.run}`),
      h("p.hint", `${state.standard} · ${labelOf(state.method)}`),
    ),
    h(
      "div",
      h("p", h("strong", live ? labelOf(state.stage) : `Last test: ${ending(state)}`)),
      h("p.hint.doing", capital(state.doing)),
    ),
    termList(
      [
        [state.doubts.length ? "k, in doubt" : state.steady ? "k" : live ? "k so far" : "k, not steady", k],
        ["B-value", !k && state.b_value != null && fixed(state.b_value, 2)],
        ["Consolidated", !k && percent(state.consolidation_degree)],
        ["Criteria met", live && criteria.length > 0 && `${met} of ${criteria.length}`],
        ["Running for", duration(station.elapsed)],
        ["Expected finish", timeToGo(state.expected_finish, now)],
      ],
      "foot",
    ),
  ];
}

const ending = ({ stage }) => (stage === "final-measurements" ? "unloaded" : stage);
