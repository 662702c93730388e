// The form that starts a test, fitted to the station and to the chosen method.

import { stationLink } from "./attention.js";
import { command, get, request } from "./daemon.js";
import { button, fill, h, toast } from "./dom.js";
import { commandForm, field, filledIn } from "./fields.js";
import { appliesTo, asTest, group, traitsOf } from "./settings.js";
import { capital, labelOf } from "./words.js";

const drafts = new Map(); // Each station's form is kept, so that a look at another page loses nothing.

export function startPage(station) {
  const [body, fileMistakes, busy] = [h("div"), h("div.form-mistakes", { role: "alert" }), h("div")];
  const picker = h("input", { type: "file", accept: ".toml,.txt", hidden: true, onchange: load });
  let layout, permeameter;

  const show = (draft) => fill(body, startForm(station, layout, draft));

  async function load() {
    const [file] = picker.files;
    const read = await request("form/file", { method: "POST", body: file })
      .then((response) => response.json())
      .catch((error) => ({ mistakes: [error.message] }));
    picker.value = "";
    const fits = () => traitsOf(layout, read.values).includes(read.permeameter ?? permeameter);
    const mistakes = read.mistakes ?? (fits() ? [] : [`this test is not for a ${permeameter} station`]);
    fill(
      fileMistakes,
      mistakes.map((mistake) => h("p", `${file.name}: ${mistake}`)),
    );
    if (mistakes.length) return;
    show({ ...read, fromFile: Object.keys(read.values) });
    toast(`Loaded ${file.name}. Check it, then start the test.`);
  }

  function update(lab) {
    const { state, description } = lab.stations[station];
    permeameter = description.permeameter;
    fill(busy, state.status !== "idle" && h("p.notice.warn", `Run ${state.run} is still on this station.`));
  }

  get(`form/stations/${encodeURIComponent(station)}`).then(
    (answer) => {
      layout = answer;
      show(drafts.get(station) ?? { values: {}, other: {}, fromFile: [] });
    },
    (error) => fill(body, h("p.empty", error.message)),
  );
  const heading = h(
    "header.heading",
    h(
      "div",
      h("h1", `New test on ${station}`),
      h("p.hint", "Numbers are in the unit shown, unless you type another."),
    ),
    h(
      "div.buttons",
      button("Load a test file…", () => picker.click()),
      picker,
    ),
  );
  return {
    title: `New test on ${station}`,
    element: h("div.narrow", heading, busy, fileMistakes, body),
    update,
  };
}

function startForm(station, layout, draft) {
  const tables = layout.tables.filter(({ name }) => name !== "final");
  const groups = tables.map((table) => group(table, draft.values));
  const choice = (key) => field({ key, label: capital(key), choices: [], hint: " ", needed: true });
  const form = commandForm({
    body: [
      h("fieldset", h("legend", "Test"), h("div.fields.pair", choice("standard"), choice("method"))),
      groups,
    ],
    buttons: [h("button.primary", "Start the test"), h("a.button", { href: stationLink(station) }, "Cancel")],
    send(typed) {
      const test = { standard: typed.standard, method: typed.method, ...asTest(tables, typed) };
      if (draft.other.simulation) test.simulation = { ...draft.other.simulation, ...test.simulation };
      const operator = document.getElementById("operator").value.trim();
      if (operator) test.sample = { operator: operator, ...test.sample };
      return command(station, "start", { test });
    },
    done({ run, warnings = [] }) {
      drafts.delete(station);
      location.hash = stationLink(station);
      toast([`Run ${run} has started`, ...warnings].join(". "), warnings.length ? "warn" : "");
    },
  });
  const { standard, method } = form.elements;

  function offerMethods(wanted) {
    const { methods, title } = layout.standards.find(({ name }) => name === standard.value);
    standard.closest(".field").querySelector(".hint").textContent = title;
    const label = ({ name, letter }) => (letter ? `${letter} · ${labelOf(name)}` : labelOf(name));
    fill(
      method,
      methods.map((one) => h("option", { value: one.name, selected: one.name === wanted }, label(one))),
    );
  }

  /** Show only the fields that suit the chosen method, and any that a loaded file has filled in. */
  function fit() {
    const traits = traitsOf(layout, filledIn(form));
    tables.forEach((table, index) => {
      const shown = (spec) =>
        draft.fromFile.includes(spec.key) || (appliesTo(table, traits) && appliesTo(spec, traits));
      for (const spec of table.fields) form.elements[spec.key].closest(".field").hidden = !shown(spec);
      groups[index].hidden = !table.fields.some(shown);
      groups[index]
        .querySelector("details")
        ?.toggleAttribute("hidden", !table.fields.some((s) => s.more && shown(s)));
    });
    drafts.set(station, { ...draft, values: filledIn(form) });
  }

  const offer = ({ name }) => h("option", { value: name, selected: name === draft.values.standard }, name);
  fill(standard, layout.standards.map(offer));
  offerMethods(draft.values.method);
  standard.addEventListener("change", () => offerMethods(method.value));
  form.addEventListener("change", fit);
  // Enter in a field must not put pressure on a specimen that is only half described.
  form.addEventListener(
    "keydown",
    (event) => event.key === "Enter" && event.target.matches("input") && event.preventDefault(),
  );
  form.classList.add("sheets");
  fit();
  return form;
}
