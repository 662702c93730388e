// The page of one station: its commands, alarms, prompt and live readings, and its present or last run.

import { actionsFor, finish, sendNow } from "./actions.js";
import { isLate, noticesOf, statusBadge } from "./attention.js";
import { badge, button, fill, h, refresh, termList } from "./dom.js";
import { readingsForm } from "./prompt.js";
import { runView } from "./run.js";
import { ROLES, duration, labelOf, moment, quantity, withEnd } from "./words.js";

export function stationPage(name) {
  const [title, buttons, readings, below] = [
    h("div"),
    h("div.buttons"),
    h("section.card.readings"),
    h("div.stack"),
  ];
  const [notices, prompt] = [
    h("div.stack", { "aria-live": "polite" }),
    h("div.stack", { "aria-live": "polite" }),
  ];
  const element = h("div.stack", h("header.heading", title, buttons), notices, prompt, below);
  let view;

  function update(lab) {
    const station = lab.stations[name];
    const { state, description } = station;
    element.classList.toggle("stale", isLate(station));
    fill(title, h("h1", name, statusBadge(station)), h("p.hint", labelOf(description.permeameter)));
    const actions = actionsFor(station);
    refresh(buttons, [state.run, state.stage, state.sample, station.ends, actions], () =>
      actions.map((action) => button(...action)),
    );
    const others = noticesOf(station).filter((each) => !each.prompt);
    refresh(notices, [state.run, others], () => others.map((each) => notice(each, state)));
    refresh(prompt, [state.run, state.prompt], () => state.prompt && promptCard(station));
    fill(readings, h("h2", "Live readings"), liveReadings(station));
    refresh(below, state.run, () => {
      view?.close();
      view = state.run && runView(state.run, readings);
      return view ? view.element : [readings, h("p.empty", "No test has been run on this station yet.")];
    });
    view?.update(lab);
  }

  return { title: name, element, update, close: () => view?.close() };
}

function notice({ tone, kind, text, alarm, final }, state) {
  const acknowledge = () => sendNow(state.station, "acknowledge", { alarm: alarm.name });
  return h(
    `div.notice.${tone}`,
    badge(kind, tone),
    h(
      "div",
      h("p", h("strong", text)),
      alarm && h("p", `${alarm.advice}. `, h("span.hint", `Since ${moment(alarm.since)}`)),
    ),
    alarm && !alarm.acknowledged && button("Acknowledge", acknowledge),
    final && button("Enter them…", () => finish(state), "primary"),
  );
}

const promptCard = ({ state, ends }) =>
  h(
    "section.notice.ask.prompt",
    badge("To do", "ask"),
    h("div", h("p", h("strong", state.prompt.text)), readingsForm(state, state.prompt, ends)),
  );

function liveReadings({ readings, ends, description: { channels } }) {
  function shown(role) {
    const { value, fault, age } = readings[role] ?? {};
    if (fault) return [h("span.fault", "No reading"), h("small", fault)];
    if (value == null) return h("span.hint", channels[role].manual ? "Manual reading" : "Not being read");
    return [quantity(value, ROLES[role]), channels[role]?.manual && h("small", `${duration(age)} ago`)];
  }
  const roles = Object.keys(ROLES).filter((role) => role in channels || role in readings);
  return termList(
    roles.map((role) => [withEnd(labelOf(role), ends[role]), shown(role)]),
    "live",
  );
}
