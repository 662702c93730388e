// The form that confirms a prompt, or takes the operator's manual readings.

import { command } from "./daemon.js";
import { h, toast } from "./dom.js";
import { asFileValue, commandForm, field } from "./fields.js";
import { ROLES, capital, labelOf, withEnd } from "./words.js";

const UNLIKELY_READING = "command.unlikely-reading"; // The operator may overrule this refusal.
const TIME_TO_SEE = 500; // ms. A double click must not confirm the next instruction too.

/** Return a question for each of a station's manual readings. */
export const manualQuestions = ({ channels }) =>
  Object.keys(ROLES)
    .filter((key) => channels[key]?.manual)
    .map((key) => ({ key, label: labelOf(key), unit: ROLES[key].unit }));

/** Make the form for a prompt or, with no `id`, for readings that the operator offers between prompts. */
export function readingsForm({ station, run }, { id, questions }, ends, close) {
  const specs = questions.map((question) => ({
    ...question,
    label: withEnd(capital(question.label), ends[question.key]),
    signed: true,
  }));
  const sure = h("button", { hidden: true }, "I am sure: record it as typed");
  const submit = h("button.primary", specs.length ? "Record" : "Done");
  if (!specs.length) {
    submit.ariaDisabled = "true";
    setTimeout(() => (submit.ariaDisabled = null), TIME_TO_SEE);
  }
  const form = commandForm({
    body:
      specs.length > 0 &&
      h(
        "div.fields",
        specs.map((spec) => field(spec)),
      ),
    buttons: [submit, sure],
    async send(typed, submitter) {
      const given = specs
        .filter(({ key }) => key in typed)
        .map((spec) => [spec.key, asFileValue(spec, typed[spec.key])]);
      if (specs.length && !given.length) return { error: "enter at least one reading" };
      const values = Object.fromEntries(given);
      const reply = await command(station, "answer", { run, prompt: id, values, sure: submitter === sure });
      sure.hidden = !reply.mistakes?.some(({ code }) => code === UNLIKELY_READING);
      return reply;
    },
    done() {
      close?.();
      toast(specs.length ? "Recorded" : "Confirmed");
    },
  });
  form.addEventListener("input", () => (sure.hidden = true)); // A new figure must be checked afresh.
  return form;
}
