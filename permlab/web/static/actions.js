// The operator's commands, with their buttons and dialogs.
// Each command names the run that was on screen, so that none can reach the next specimen.

import { stationLink } from "./attention.js";
import { command, get } from "./daemon.js";
import { button, h, toast } from "./dom.js";
import { commandForm, field } from "./fields.js";
import { manualQuestions, readingsForm } from "./prompt.js";
import { appliesTo, asTest, group, traitsOf } from "./settings.js";
import { capital } from "./words.js";

// These stages can be accepted at any time, and some others once they are overdue.
const ACCEPTABLE = ["saturation", "b-check", "consolidation", "leak-check", "permeation", "infiltration"];
const DESCRIPTIONS = ["sample", "specimen", "permeant"]; // These are seldom changed, so they come last.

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

/** Open a dialog that sends a command, and show `confirmation` once that has been obeyed. */
function commandDialog({ title, body, verb, style = "primary", send, confirmation }) {
  openDialog(title, (close) => {
    function done() {
      close();
      toast(confirmation);
    }
    return commandForm({ body, buttons: h(`button.${style}`, verb), send, done });
  });
}

/** Send a command that needs no dialog, and show any refusal. */
export async function sendNow(station, name, fields) {
  const reply = await command(station, name, fields);
  if (!reply.ok) toast(capital(reply.error), "bad");
}

const abort = ({ station, run, sample }) =>
  commandDialog({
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
    confirmation: "The test is aborted",
  });

const unload = ({ station, run }) =>
  commandDialog({
    title: `Unload ${station}?`,
    body: h("p", "The pressures are brought down in steps, and then the specimen can be taken out."),
    verb: "Unload",
    send: () => command(station, "unload", { run }),
    confirmation: "Unloading",
  });

const accept = ({ station, run, stage }) =>
  commandDialog({
    title: `Accept ${stage === "b-check" ? "saturation" : stage} as it stands?`,
    body: h(
      "p",
      "The test goes on to its next stage now. Unless k is already steady, this is reported as a deviation.",
    ),
    verb: "Accept and continue",
    send: () => command(station, "accept", { run, stage: stage === "b-check" ? "saturation" : stage }),
    confirmation: "Accepted",
  });

const note = ({ station, run }) =>
  commandDialog({
    title: "Add a note",
    body: field({ key: "text", label: "Note, for the record", kind: "lines" }),
    verb: "Add the note",
    send: ({ text }) => command(station, "note", { run, text }),
    confirmation: "The note is recorded",
  });

const setControl = (station, controls) =>
  commandDialog({
    title: "Set a pressure or a valve",
    body: h(
      "div.fields.pair",
      field({ key: "control", label: "Control", choices: controls, needed: true }),
      field({ key: "value", label: "Setting", hint: "Such as 20 kPa, open or shut", needed: true }),
    ),
    verb: "Set",
    send: (typed) => command(station, "set", typed),
    confirmation: "The setting is being applied",
  });

/** Open a dialog of the run's settings that `wanted` picks, and send those that the operator alters. */
async function edit(run, wanted, { send, intro, ...dialog }) {
  const layout = await get(`form/runs/${run}`).catch((error) => toast(error.message, "bad"));
  if (!layout) return;
  const traits = traitsOf(layout, layout.values);
  const offered = (table) => table.fields.filter((spec) => wanted(spec) && appliesTo(spec, traits));
  const tables = layout.tables
    .map((table) => ({ ...table, fields: offered(table) }))
    .filter((table) => table.fields.length && appliesTo(table, traits))
    .sort((a, b) => DESCRIPTIONS.includes(a.name) - DESCRIPTIONS.includes(b.name));
  const groups = tables.map((table) =>
    group(tables.length > 1 ? table : { ...table, title: "" }, layout.values),
  );
  function sendAltered(typed) {
    const emptied = tables
      .flatMap(({ fields }) => fields)
      .find(({ key }) => key in layout.values && !(key in typed));
    if (emptied) return { mistakes: [{ place: emptied.key, cause: "can be changed, but not left empty" }] };
    const altered = Object.entries(typed).filter(([key, text]) => text !== layout.values[key]);
    return send(asTest(tables, Object.fromEntries(altered)));
  }
  commandDialog({ ...dialog, body: [h("p.hint", intro), groups], send: sendAltered });
}

const change = ({ station, run }) =>
  edit(run, (spec) => spec.changeable, {
    title: "Change a setting",
    intro: "A setting cannot be changed once it has affected the specimen. Each change is recorded.",
    verb: "Change",
    send: (changes) =>
      Object.keys(changes).length
        ? command(station, "change", { run, changes })
        : { error: "nothing has been changed" },
    confirmation: "The change is recorded",
  });

export const finish = ({ station, run }) =>
  edit(run, (spec) => spec.key.startsWith("final."), {
    title: `Final measurements of run ${run}`,
    intro:
      "Enter what you have now. The rest can follow, and each entry makes a new revision of the report.",
    verb: "Save",
    send: ({ final = {} }) => command(station, "finish", { run, final }),
    confirmation: "The final measurements are recorded",
  });

/** Return the buttons of a station's page, each as [label, action, style]. */
export function actionsFor({ state, description, ends }) {
  const { station, run, status, stage } = state;
  if (status === "idle") {
    const controls = Object.keys(description.controls).filter((name) => !description.controls[name].manual);
    return [
      ["Start a test", () => location.assign(`${stationLink(station)}/start`), "primary"],
      controls.length && ["Set pressure or valve…", () => setControl(station, controls)],
    ].filter(Boolean);
  }
  const questions = manualQuestions(description);
  const enter = () =>
    openDialog("Enter readings", (close) => readingsForm(state, { questions }, ends, close));
  const overdue = state.alarms.some(({ name }) => name === "overdue");
  const going = status !== "aborted";
  return [
    status === "running" && ["Pause", () => sendNow(station, "pause", { run })],
    status === "held" && ["Resume", () => sendNow(station, "resume", { run }), "primary"],
    !going && ["Unload…", () => unload(state), "primary"],
    going && questions.length && ["Enter readings…", enter],
    going && (ACCEPTABLE.includes(stage) || overdue) && ["Accept stage…", () => accept(state)],
    going && ["Change…", () => change(state)],
    ["Note…", () => note(state)],
    going && ["Abort…", () => abort(state), "risky"],
  ].filter(Boolean);
}
