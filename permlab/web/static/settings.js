// The tables of a test file as groups of fields, for the start form, a change, and the final measurements.

import { h } from "./dom.js";
import { asFileValue, field } from "./fields.js";

/** Return whether a table or a field is shown for a test with these traits. */
export const appliesTo = ({ only }, traits) => !only || only.some((trait) => traits.includes(trait));

/** Return the traits of the test that these values describe. */
export function traitsOf(form, values) {
  const standard = form.standards.find(({ name }) => name === values.standard);
  const method = standard?.methods.find(({ name }) => name === values.method);
  return [...(method?.traits ?? []), values["apparatus.top"]];
}

/** Make the fieldset of one table, with its seldom-used fields folded away. */
export function group(table, values) {
  const grid = (specs) =>
    h(
      "div.fields",
      specs.map((spec) => field(spec, values[spec.key])),
    );
  const folded = table.fields.filter((spec) => spec.more);
  const summary = h("summary", `More about the ${table.title.toLowerCase()}`);
  return h(
    "fieldset",
    table.title && h("legend", table.title),
    grid(table.fields.filter((spec) => !spec.more)),
    folded.length > 0 &&
      h("details", { open: folded.some((spec) => values[spec.key]) }, summary, grid(folded)),
  );
}

/** Turn typed text, given by dotted key, into the shape of a test file. */
export function asTest(tables, typed) {
  const test = {};
  for (const spec of tables.flatMap((table) => table.fields).filter(({ key }) => key in typed)) {
    const [table, key] = spec.key.split(".");
    (test[table] ??= {})[key] = asFileValue(spec, typed[spec.key]);
  }
  return test;
}
