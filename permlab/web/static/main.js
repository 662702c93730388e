// The entry point. It opens the page that the address names, and polls the daemon to keep it up to date.
// A page is {title, element, update?(lab), close?()}, where `lab` is the answer to api/v1/stations.

import { noticesOf } from "./attention.js";
import { get, oneAtATime } from "./daemon.js";
import { fill, h } from "./dom.js";
import { overviewPage } from "./overview.js";
import { runPage, runsPage } from "./runs.js";
import { startPage } from "./start.js";
import { stationPage } from "./station.js";
import { duration } from "./words.js";

const POLL = 1000; // ms. This is a station's usual time between scans.
const LOST_AFTER = 5000; // ms. After this long with no answer, the page says that it is out of date.

const element = (id) => document.getElementById(id);
const main = document.querySelector("main");
let lab, page;
let heard = Date.now();

function choose() {
  const [place, name, action] = location.hash.replace(/^#\/?/, "").split("/");
  const station = Object.keys(lab.stations).find((known) => encodeURIComponent(known) === name);
  element("to-stations").ariaCurrent = place === "runs" ? null : "page";
  element("to-runs").ariaCurrent = place === "runs" ? "page" : null;
  if (place === "runs") return /^\d+$/.test(name) ? runPage(Number(name)) : runsPage();
  if (place !== "stations") return overviewPage();
  if (station) return action === "start" ? startPage(station) : stationPage(station);
  return { title: "No such station", element: h("p.empty", "There is no such station.") };
}

function open() {
  page?.close?.();
  document.querySelector("dialog")?.close();
  page = choose();
  fill(main, page.element);
  update();
}

function update() {
  const waiting = Object.values(lab.stations).filter((station) => noticesOf(station).some((n) => n.urgent));
  document.title = `${waiting.length ? `(${waiting.length}) ` : ""}${page.title} · permlab`;
  element("laboratory").textContent = lab.laboratory ?? lab.lab;
  page.update?.(lab);
}

/** Grey the page out, and say why, if the daemon has stopped answering. */
function showSilence() {
  const silence = Date.now() - heard;
  const lost = silence > LOST_AFTER;
  document.body.classList.toggle("lost", lost);
  element("lost").hidden = !lost;
  if (lost) {
    const since = h("span", { "aria-hidden": "true" }, ` Last update ${duration(silence / 1000)} ago.`);
    fill(element("lost"), "permlab is not answering, so what you see is out of date.", since);
  }
}

const poll = oneAtATime(async () => {
  const latest = await get("api/v1/stations").catch(() => null);
  if (!latest) return;
  [lab, heard] = [latest, Date.now()];
  showSilence();
  if (page) update();
  else open();
});

element("operator").value = localStorage.getItem("operator") ?? "";
element("operator").addEventListener("input", ({ target }) => localStorage.setItem("operator", target.value));
addEventListener("hashchange", () => {
  if (!lab) return;
  open();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
addEventListener("commanded", poll);
document.addEventListener("visibilitychange", poll);
setInterval(() => {
  showSilence();
  poll();
}, POLL);
poll();
