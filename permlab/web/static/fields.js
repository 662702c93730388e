// Form fields with their units, and forms that send a command and show a refusal at the field at fault.

import { fill, h } from "./dom.js";
import { capital, labelOf, unitSymbol } from "./words.js";

const BARE_NUMBER = /^[-+−]?[\d.,\s]+(e[-+−]?\d+)?$/i;
const UNSEEN_KEYS = ["values", "run", "stage"]; // The operator never sees these keys of a command.
let serial = 0;

/** Make a labelled field. `spec` is an entry of form.toml, with its dotted `key` added. */
export function field(spec, value = "") {
  const id = `field-${++serial}`;
  const common = {
    id,
    name: spec.key,
    "aria-describedby": `${id}-about`,
    "aria-required": spec.needed && "true",
  };
  const input = control(spec, common);
  input.value = value;
  if (input.selectedIndex < 0) input.selectedIndex = 0;
  return h(
    spec.kind === "lines" ? "div.field.wide" : "div.field",
    h(
      "label",
      { for: id },
      spec.label,
      spec.needed && h("span.needed", { "aria-hidden": "true" }, " required"),
    ),
    h("div.entry", input, spec.unit && h("span.unit", { id: `${id}-unit` }, unitSymbol(spec.unit))),
    h("div", { id: `${id}-about` }, h("p.mistake"), spec.hint && h("p.hint", spec.hint)),
  );
}

function control(spec, attributes) {
  const choices = spec.kind === "yes-no" ? ["yes", "no"] : spec.choices;
  if (choices) {
    const blank =
      !spec.needed && h("option", { value: "" }, spec.default ? `Default (${spec.default})` : "Not stated");
    return h(
      "select",
      attributes,
      blank,
      choices.map((value) => h("option", { value }, labelOf(value))),
    );
  }
  if (spec.kind === "lines") return h("textarea", { ...attributes, rows: 3 });
  if (spec.unit) attributes["aria-describedby"] = `${attributes.id}-unit ${attributes.id}-about`;
  // A phone's decimal keys have no minus, no "e" and no semicolon.
  const inputmode = spec.unit && !spec.kind && !spec.signed && spec.unit !== "m/s" && "decimal";
  return h("input", { ...attributes, inputmode, placeholder: spec.default, autocomplete: "off" });
}

/** Return typed text as a test file would hold it. A number with no unit takes the field's. */
export function asFileValue(spec, text) {
  const one = (item) => (spec.unit && BARE_NUMBER.test(item) ? `${item} ${spec.unit}` : item);
  if (spec.kind === "yes-no") return text === "yes";
  if (spec.kind !== "list" || /^auto$/i.test(text)) return one(text);
  return text
    .split(/\s*;\s*|,\s+/)
    .filter(Boolean)
    .map(one);
}

/** Return the text of each field that is shown and filled in, by its key. */
export function filledIn(form) {
  const shown = [...form.elements].filter((input) => input.name && !input.closest("[hidden]"));
  return Object.fromEntries(
    shown.map((input) => [input.name, input.value.trim()]).filter(([, text]) => text),
  );
}

/** Show each mistake of a refusal at its field, and those that have no field above the buttons. */
function showMistakes(form, reply) {
  for (const message of form.querySelectorAll(".mistake")) message.textContent = "";
  for (const input of form.elements) input.ariaInvalid = null;
  // The page's own refusals, and those that release 0.1 stored, may have only an `error`.
  const mistakes = reply.mistakes ?? (reply.error ? [{ cause: reply.error }] : []);
  const unplaced = [];
  for (const { place, cause } of mistakes) {
    const input = [...form.elements].find(({ name }) => name && name === place);
    if (!input) {
      unplaced.push(capital(place && !UNSEEN_KEYS.includes(place) ? `${place}: ${cause}` : cause));
      continue;
    }
    input.ariaInvalid = "true";
    input
      .closest(".field")
      .querySelector(".mistake")
      .append(`${capital(cause)}. `);
    input.closest("details")?.setAttribute("open", "");
    for (let hider; (hider = input.closest("[hidden]"));) hider.hidden = false;
  }
  fill(
    form.querySelector(".form-mistakes"),
    unplaced.map((line) => h("p", line)),
  );
  form.querySelector("[aria-invalid]")?.focus();
}

/** Make a form that sends one command at a time. `send(typed, submitter)` must return the reply. */
export function commandForm({ body, buttons, send, done }) {
  let busy = false;
  async function onsubmit(event) {
    event.preventDefault();
    if (busy || event.submitter?.ariaDisabled) return;
    [busy, form.ariaBusy] = [true, "true"];
    const reply = await send(filledIn(form), event.submitter);
    [busy, form.ariaBusy] = [false, null];
    showMistakes(form, reply);
    if (reply.ok) done?.(reply);
  }
  const form = h(
    "form",
    { onsubmit },
    body,
    h("div.form-mistakes", { role: "alert" }),
    h("div.buttons", buttons),
  );
  return form;
}
