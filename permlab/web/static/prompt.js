// Answering a prompt, and typing readings.

import { command } from "./daemon.js";
import { h, tell } from "./dom.js";
import { commandForm, field, meaning } from "./fields.js";
import { ROLES, capital, named } from "./words.js";

const DOUBT = "send it as sure";
const TIME_TO_SEE = 500; // ms; a double click must not confirm the next instruction too

/** Questions for every channel that a person reads. */
export const readByHand = ({ channels }) =>
  Object.keys(ROLES)
    .filter((key) => channels[key]?.manual)
    .map((key) => ({ key, label: named(key), unit: ROLES[key].unit }));

/** For a prompt; or, with no `id`, for readings that nobody asked for. */
export function readingsForm({ station, run }, { id, questions }, close) {
  const specs = questions.map((question) => ({ ...question, label: capital(question.label), signed: true }));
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
        .map((spec) => [spec.key, meaning(spec, typed[spec.key])]);
      if (specs.length && !given.length) return { error: "type at least one reading" };
      const values = Object.fromEntries(given);
      const reply = await command(station, "answer", { run, prompt: id, values, sure: submitter === sure });
      sure.hidden = !reply.error?.includes(DOUBT);
      return { ...reply, error: reply.error?.replaceAll(DOUBT, "say that you are sure") };
    },
    done() {
      close?.();
      tell(specs.length ? "Recorded" : "Confirmed");
    },
  });
  form.addEventListener("input", () => (sure.hidden = true)); // a new figure is judged afresh
  return form;
}
