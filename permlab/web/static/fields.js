// Inputs with units, and the daemon's objections shown at the field that they name.

import { fill, h } from "./dom.js";
import { capital, named, unitSymbol } from "./words.js";

const BARE_NUMBER = /^[-+−]?[\d.,\s]+(e[-+−]?\d+)?$/i;
let serial = 0;

/** `spec` is an entry of form.toml, with its `key`. */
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
    const unsaid =
      !spec.needed && h("option", { value: "" }, spec.default ? `Default (${spec.default})` : "Not stated");
    return h(
      "select",
      attributes,
      unsaid,
      choices.map((value) => h("option", { value }, named(value))),
    );
  }
  if (spec.kind === "lines") return h("textarea", { ...attributes, rows: 3 });
  if (spec.unit) attributes["aria-describedby"] = `${attributes.id}-unit ${attributes.id}-about`;
  // A phone's decimal keys have no minus, no "e" and no semicolon.
  const inputmode = spec.unit && !spec.kind && !spec.signed && spec.unit !== "m/s" && "decimal";
  return h("input", { ...attributes, inputmode, placeholder: spec.default, autocomplete: "off" });
}

/** What was typed, as a test file would have it. A number takes the field's unit unless it has its own. */
export function meaning(spec, text) {
  const one = (item) => (spec.unit && BARE_NUMBER.test(item) ? `${item} ${spec.unit}` : item);
  if (spec.kind === "yes-no") return text === "yes";
  if (spec.kind !== "list" || /^auto$/i.test(text)) return one(text);
  return text
    .split(/\s*;\s*|,\s+/)
    .filter(Boolean)
    .map(one);
}

/** The fields that are shown and filled in, by key. */
export function filledIn(form) {
  const shown = [...form.elements].filter((input) => input.name && !input.closest("[hidden]"));
  return Object.fromEntries(
    shown.map((input) => [input.name, input.value.trim()]).filter(([, text]) => text),
  );
}

/** `error` is a reply's: one "key: cause", or a heading and then one on each line. */
export function showMistakes(form, error = "") {
  for (const message of form.querySelectorAll(".mistake")) message.textContent = "";
  for (const input of form.elements) input.ariaInvalid = null;
  const lines = error.split("\n  ");
  const unplaced = [];
  for (const line of lines.slice(lines.length > 1 ? 1 : 0).filter(Boolean)) {
    const [, key, cause] = line.match(/^([\w.]+): (.*)$/s) ?? [];
    const input = [...form.elements].find(({ name }) => name && name === key);
    if (!input) {
      unplaced.push(capital(line.replace(/^(values|run|prompt|stage): /, "")));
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
    form.querySelector(".objections"),
    unplaced.map((line) => h("p", line)),
  );
  form.querySelector("[aria-invalid]")?.focus();
}

/** A form that sends one command at a time. `send(typed, submitter)` resolves to the reply. */
export function commandForm({ body, buttons, send, done }) {
  let busy = false;
  async function onsubmit(event) {
    event.preventDefault();
    if (busy || event.submitter?.ariaDisabled) return;
    [busy, form.ariaBusy] = [true, "true"];
    const reply = await send(filledIn(form), event.submitter);
    [busy, form.ariaBusy] = [false, null];
    showMistakes(form, reply.error);
    if (reply.ok) done?.(reply);
  }
  const form = h(
    "form",
    { onsubmit },
    body,
    h("div.objections", { role: "alert" }),
    h("div.buttons", buttons),
  );
  return form;
}
