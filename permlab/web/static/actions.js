// What a person can tell a station. Each names the run that was on screen, so none can reach the next specimen.

import { stationLink } from "./attention.js";
import { command, get } from "./daemon.js";
import { button, h, tell } from "./dom.js";
import { commandForm, field } from "./fields.js";
import { readingsForm, readByHand } from "./prompt.js";
import { asTest, belongs, group, traitsOf } from "./settings.js";
import { capital } from "./words.js";

const ACCEPTABLE = ["saturation", "b-check", "consolidation", "leak-check", "permeation", "infiltration"];
const DESCRIPTIONS = ["sample", "specimen", "permeant"]; // seldom changed, so they come last

function openDialog(title, makeForm) {
  const close = () => dialog.close();
  const heading = h("h2.large", { id: "dialog-title" }, title);
  const form = makeForm(close);
  form.querySelector(".buttons").prepend(button("Cancel", close));
  const dialog = h(
    "dialog",
    { "aria-labelledby": heading.id, onclose: () => dialog.remove() },
    heading,
    form,
  );
  document.body.append(dialog);
  dialog.showModal();
}

function ask({ title, body, verb, style = "primary", send, told }) {
  openDialog(title, (close) => {
    function done() {
      close();
      tell(told);
    }
    return commandForm({ body, buttons: h(`button.${style}`, verb), send, done });
  });
}

export async function order(station, name, fields) {
  const reply = await command(station, name, fields);
  if (!reply.ok) tell(capital(reply.error), "bad");
}

const abort = ({ station, run, sample }) =>
  ask({
    title: `Abort run ${run}${sample ? `, ${sample}` : ""}?`,
    body: [
      h(
        "p",
        "The flow stops and the test cannot be resumed. The specimen stays under pressure until you unload it.",
      ),
      field({ key: "reason", label: "Reason, for the report", kind: "lines" }),
    ],
    verb: "Abort the test",
    style: "danger",
    send: ({ reason }) => command(station, "abort", { run, reason }),
    told: "The test is aborted",
  });

const unload = ({ station, run }) =>
  ask({
    title: `Unload ${station}?`,
    body: h("p", "The pressures are brought down in steps, and then the specimen can be taken out."),
    verb: "Unload",
    send: () => command(station, "unload", { run }),
    told: "Unloading",
  });

const accept = ({ station, run, stage }) =>
  ask({
    title: `Accept ${stage === "b-check" ? "saturation" : stage} as it stands?`,
    body: h(
      "p",
      "The test goes on to its next stage now. Unless k is steady already, the report lists that as a deviation.",
    ),
    verb: "Accept and go on",
    send: () => command(station, "accept", { run, stage: stage === "b-check" ? "saturation" : stage }),
    told: "Accepted",
  });

const note = ({ station, run }) =>
  ask({
    title: "Add a note",
    body: field({ key: "text", label: "Note, for the record", kind: "lines" }),
    verb: "Add the note",
    send: ({ text }) => command(station, "note", { run, text }),
    told: "The note is recorded",
  });

const setByHand = (station, controls) =>
  ask({
    title: "Set a pressure or a valve",
    body: h(
      "div.fields.pair",
      field({ key: "control", label: "Control", choices: controls, needed: true }),
      field({ key: "value", label: "Setting", hint: "Such as 20 kPa; or open, or shut", needed: true }),
    ),
    verb: "Set",
    send: (typed) => command(station, "set", typed),
    told: "It is on its way",
  });

/** Offers the run's settings that `wanted` picks, and sends those that were altered. */
async function edit(run, wanted, { send, intro, ...dialog }) {
  const layout = await get(`form/runs/${run}`).catch((error) => tell(error.message, "bad"));
  if (!layout) return;
  const traits = traitsOf(layout, layout.values);
  const offered = (table) => table.fields.filter((spec) => wanted(spec) && belongs(spec, traits));
  const tables = layout.tables
    .map((table) => ({ ...table, fields: offered(table) }))
    .filter((table) => table.fields.length && belongs(table, traits))
    .sort((a, b) => DESCRIPTIONS.includes(a.name) - DESCRIPTIONS.includes(b.name));
  const groups = tables.map((table) =>
    group(tables.length > 1 ? table : { ...table, title: "" }, layout.values),
  );
  function sendAltered(typed) {
    const emptied = tables
      .flatMap(({ fields }) => fields)
      .find(({ key }) => key in layout.values && !(key in typed));
    if (emptied) return { error: `${emptied.key}: can be changed, but not taken away` };
    const altered = Object.entries(typed).filter(([key, text]) => text !== layout.values[key]);
    return send(asTest(tables, Object.fromEntries(altered)));
  }
  ask({ ...dialog, body: [h("p.hint", intro), groups], send: sendAltered });
}

const change = ({ station, run }) =>
  edit(run, (spec) => spec.changeable, {
    title: "Change a setting",
    intro: "Only what has not yet had its effect on the specimen can be changed. Each change is recorded.",
    verb: "Change",
    send: (changes) =>
      Object.keys(changes).length
        ? command(station, "change", { run, changes })
        : { error: "nothing has been changed" },
    told: "The change is recorded",
  });

export const finish = ({ station, run }) =>
  edit(run, (spec) => spec.key.startsWith("final."), {
    title: `Final measurements of run ${run}`,
    intro:
      "Give what you have now. The rest can follow later, and each lot makes a new revision of the report.",
    verb: "Save",
    send: ({ final = {} }) => command(station, "finish", { run, final }),
    told: "The final measurements are recorded",
  });

/** The buttons of a station's page, as [label, action, style]. */
export function actionsFor({ state, description }) {
  const { station, run, status, stage } = state;
  if (status === "idle") {
    const controls = Object.keys(description.controls).filter((name) => !description.controls[name].manual);
    return [
      ["Start a test", () => location.assign(`${stationLink(station)}/start`), "primary"],
      controls.length && ["Set by hand…", () => setByHand(station, controls)],
    ].filter(Boolean);
  }
  const questions = readByHand(description);
  const type = () => openDialog("Type readings", (close) => readingsForm(state, { questions }, close));
  const overdue = state.alarms.some(({ name }) => name === "overdue");
  const going = status !== "aborted";
  return [
    status === "running" && ["Pause", () => order(station, "pause", { run })],
    status === "held" && ["Resume", () => order(station, "resume", { run }), "primary"],
    !going && ["Unload…", () => unload(state), "primary"],
    going && questions.length && ["Type readings…", type],
    going && (ACCEPTABLE.includes(stage) || overdue) && ["Accept stage…", () => accept(state)],
    going && ["Change…", () => change(state)],
    ["Note…", () => note(state)],
    going && ["Abort…", () => abort(state), "risky"],
  ].filter(Boolean);
}
