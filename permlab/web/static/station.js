// One station: what it wants, what it reads, what can be done to it, and its present or last run.

import { actionsFor, finish, order } from "./actions.js";
import { isLate, needs, standing } from "./attention.js";
import { badge, button, facts, fill, h, refresh } from "./dom.js";
import { readingsForm } from "./prompt.js";
import { runView } from "./run.js";
import { ROLES, duration, moment, named, quantity } from "./words.js";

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
    fill(title, h("h1", name, standing(station)), h("p.hint", named(description.permeameter)));
    const actions = actionsFor(station);
    refresh(buttons, [state.run, state.stage, state.sample, actions], () =>
      actions.map((action) => button(...action)),
    );
    const told = needs(station).filter((need) => !need.prompt);
    refresh(notices, [state.run, told], () => told.map((need) => notice(need, state)));
    refresh(prompt, [state.run, state.prompt], () => state.prompt && promptCard(state));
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
  const acknowledge = () => order(state.station, "acknowledge", { alarm: alarm.name });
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

const promptCard = (state) =>
  h(
    "section.notice.ask.prompt",
    badge("To do", "ask"),
    h("div", h("p", h("strong", state.prompt.text)), readingsForm(state, state.prompt)),
  );

function liveReadings({ readings, description: { channels } }) {
  function shown(role) {
    const { value, fault, age } = readings[role] ?? {};
    if (fault) return [h("span.fault", "No reading"), h("small", fault)];
    if (value == null) return h("span.hint", channels[role].manual ? "Read by hand" : "Not read now");
    const old = channels[role]?.manual;
    return [quantity(value, ROLES[role]), old && h("small", `${duration(age)} ago`)];
  }
  const roles = Object.keys(ROLES).filter((role) => role in channels || role in readings);
  return facts(
    roles.map((role) => [named(role), shown(role)]),
    "live",
  );
}
