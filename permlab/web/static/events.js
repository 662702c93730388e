// The table of a run's events, with the latest first.

import { badge, button, h, refresh, table } from "./dom.js";
import { duration, labelOf, moment } from "./words.js";

const AT_FIRST = 12; // A long test has thousands, so earlier ones are shown only when asked for.
const KINDS = { plan: "Settings", truth: "Simulation" };
const TONES = { alarm: "bad", deviation: "bad", hold: "warn", gap: "warn", prompt: "ask" };

export function eventLog() {
  const body = h("div.stack");
  let most = AT_FIRST;

  function update(run) {
    const more = () => {
      most *= 10;
      update(run);
    };
    refresh(body, [run.events.length, most], () => [
      table(["When", "Elapsed", "Kind", "What", "By"], run.events.slice(-most).reverse().map(row)),
      run.events.length > most &&
        h("div.buttons", button(`Show earlier events (${run.events.length - most})`, more)),
    ]);
  }

  return { element: h("section.card.events", h("h2", "Events"), body), update };
}

const row = ({ time, elapsed, kind, message, by, data }) =>
  h(
    "tr",
    h("td.hint", moment(time)),
    h("td.hint", duration(elapsed)),
    h("td", badge(KINDS[kind] ?? labelOf(kind), data.active === false ? "" : TONES[kind])),
    h("td.words", message),
    h("td.hint", by),
  );
