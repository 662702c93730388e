// The k of a run, never without how far it can be trusted; and the criteria and checks behind it.

import { badge, facts, fill, h } from "./dom.js";
import { PRESSURE, capital, duration, fixed, kOf, moment, named, percent, quantity, scientific, timeToGo } from "./words.js";

const VERDICTS = { pass: ["Meets the specification", "good"], fail: ["Fails the specification", "bad"] };

export function resultCard({ result, elapsed, revision }, live, now) {
  // While water flows, the state has the step under way; the result has the last that counts.
  const measured = live && kOf(live) != null ? live : result;
  const k = scientific(kOf(measured), "m/s");
  const at = measured.k_ref == null ? "not corrected for temperature" : `at ${result.reference_temperature} °C`;
  const doubt = measured.k_uncertainty != null && `± ${percent(measured.k_uncertainty)} (95 %), `;
  const verdict = !live && result.specification && (VERDICTS[result.specification] ?? ["Too close to the specification to call", "warn"]);
  const steadiness = measured.steady ? badge("Steady", "good") : badge(live ? "Not yet steady" : "Not steady", "warn");
  const { saturation, consolidation, blank } = result;
  const finish = live?.expected_finish;
  return [
    h("h2", "Hydraulic conductivity"),
    h("p.k", k ?? h("span.hint", live ? "Not measured yet" : "Not measured")),
    k && h("p.trust", h("span.hint", doubt, at), steadiness, verdict && badge(...verdict)),
    measured.diagnosis && diagnosis(measured.diagnosis),
    facts([
      [live ? "Running for" : "Duration", duration(elapsed)],
      ["Expected finish", finish && [timeToGo(finish, now), h("small", `by ${moment(finish[1])}`)]],
      ["B", saturation.b_value != null && fixed(saturation.b_value, 2)],
      ["Back pressure", quantity(live?.back_pressure ?? saturation.back_pressure, { ...PRESSURE, decimals: 0 })],
      ["Consolidated", !k && percent(consolidation.degree)],
      ["Gradient", result.gradient != null && String(Number(result.gradient.toPrecision(3)))],
      ["Blank head", blank && `${fixed(blank.blank_head * 1e3, 1)} mm`],
      ["Blank flow", blank && `${(blank.blank_flow * 1e6).toPrecision(3)} mL/s`],
      ["Simulated soil’s k", scientific(result.truth?.k_ref, "m/s")],
      ["Revision", revision],
    ]),
  ];
}

const diagnosis = ({ causes, detail }) =>
  h("div.notice.warn", h("div", h("p", h("strong", `Diagnosis: ${causes.map(named).join(" or ").toLowerCase()}`)), h("p", capital(detail))));

export function checksCard(card, { result }, live) {
  const checks = Object.entries(live ? live.criteria : result.checks);
  const judged = checks.filter(([, { passed }]) => passed !== null).sort(([, a], [, b]) => live ? 0 : a.passed - b.passed);
  const word = (passed) => (passed ? badge("Met", "good") : live ? badge("Open", "warn") : badge("Not met", "bad"));
  const row = ([name, { passed, clause, detail }]) =>
    h("li", word(passed), h("div", h("p", h("strong", named(name)), " ", h("span.hint", clause)), h("p", capital(detail))));
  // The result's deviations begin with its failed checks; the rest are what only the events can tell.
  const others = result.deviations.slice(Object.values(result.checks).filter(({ passed }) => passed === false).length);
  const list = card.querySelector("ul") ?? h("ul", { tabindex: 0, "aria-label": "Criteria" });
  fill(
    list,
    others.map((text) => h("li", badge("Deviation", "bad"), h("p", text))),
    judged.map(row),
    !judged.length && h("li.hint", live ? "They are judged once water flows through the soil." : "Nothing could be judged."),
  );
  if (!list.isConnected) fill(card, h("h2"), list);
  card.firstChild.textContent = live ? "Stop criteria" : "Conformity with the standard";
}
