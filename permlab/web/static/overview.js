// Every station at a glance, under whatever needs a person.

import { byUrgency, isLate, needs, standing, stationLink } from "./attention.js";
import { badge, facts, fill, h, refresh } from "./dom.js";
import { capital, duration, fixed, kOf, named, percent, scientific, timeToGo } from "./words.js";

export function overviewPage() {
  const wanted = h("section", { "aria-live": "polite" });
  const grid = h("div.stations");
  const cards = new Map();

  function update(lab) {
    const stations = Object.entries(lab.stations);
    const all = stations.flatMap(([name, station]) => needs(station).map((need) => ({ ...need, name })));
    refresh(wanted, all, () => wantedList(all.sort(byUrgency)));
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

  return { title: "Stations", element: [wanted, h("h1", "Stations"), grid], update };
}

function wantedList(all) {
  if (!all.length) return h("p.calm", "Nothing needs a person.");
  const row = ({ name, tone, kind, text }) =>
    h(`a.need.${tone}`, { href: stationLink(name) }, h("strong", name), badge(kind, tone), h("span", text));
  return [h("h2.large", "Needs a person"), h("div.needs", all.map(row))];
}

function summary(name, station, now) {
  const { state, description } = station;
  const live = state.status !== "idle";
  const kind = [named(description.permeameter), description.simulated && "simulated"]
    .filter(Boolean)
    .join(" · ");
  const head = h("header", h("div", h("h2", name), h("p.hint", kind)), standing(station));
  if (!state.run) return [head, h("p.hint.foot", "No test yet. Open it to start one.")];
  const k = scientific(kOf(state), "m/s");
  const criteria = Object.values(state.criteria).filter((check) => check.passed !== null);
  const met = criteria.filter((check) => check.passed).length;
  return [
    head,
    h(
      "div",
      h("p.sample", state.sample ?? `Run ${state.run}`),
      h("p.hint", `${state.standard} · ${named(state.method)}`),
    ),
    h(
      "div",
      h("p", h("strong", live ? named(state.stage) : `Last test: ${ending(state)}`)),
      h("p.hint.doing", capital(state.doing)),
    ),
    facts(
      [
        [state.steady ? "k" : live ? "k so far" : "k, not steady", k],
        ["B", !k && state.b_value != null && fixed(state.b_value, 2)],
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
