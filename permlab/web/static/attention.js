// What a station wants of a person, and the word for how it stands.

import { badge } from "./dom.js";
import { duration } from "./words.js";

const LATE = 15; // seconds that a scan may be overdue
const ORDER = ["bad", "warn", "ask", "quiet"];

export const isLate = (station) => station.overdue > LATE;

export const byUrgency = (a, b) => ORDER.indexOf(a.tone) - ORDER.indexOf(b.tone);

export const stationLink = (name) => `#/stations/${encodeURIComponent(name)}`;

export function needs(station) {
  const { alarms, hold, prompt, stage, status } = station.state;
  const found = alarms.map((alarm) => ({
    tone: alarm.acknowledged ? "quiet" : alarm.severity === "critical" ? "bad" : "warn",
    kind: alarm.acknowledged ? "Acknowledged" : alarm.severity === "critical" ? "Alarm" : "Warning",
    text: alarm.cause,
    alarm,
  }));
  if (isLate(station)) {
    found.push({
      tone: "bad",
      kind: "No readings",
      text: `The next scan is ${duration(station.overdue)} late`,
    });
  }
  if (hold && !alarms.some((alarm) => alarm.cause === hold && !alarm.acknowledged)) {
    found.push({ tone: "warn", kind: status === "aborted" ? "Aborted" : "Held", text: hold });
  }
  if (prompt) found.push({ tone: "ask", kind: "To do", text: prompt.text, prompt });
  if (stage === "final-measurements") {
    const text = "Unloaded. Give the final measurements when they are known";
    found.push({ tone: "quiet", kind: "Test over", text, final: true });
  }
  return found.map((need) => ({ ...need, urgent: need.tone !== "quiet" })).sort(byUrgency);
}

export function standing(station) {
  const { status, prompt } = station.state;
  if (isLate(station)) return badge("No readings", "bad");
  if (status === "aborted") return badge("Aborted", "warn");
  if (status === "held") return badge("Held", "warn");
  if (status === "idle") return badge("Free");
  return prompt ? badge("Waiting for you", "ask") : badge("Running", "good");
}
