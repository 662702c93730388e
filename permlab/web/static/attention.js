// What needs the operator's attention at a station, and the badge that gives its status.

import { badge } from "./dom.js";
import { duration } from "./words.js";

const LATE = 15; // Seconds. This allows for a slow instrument before the page says that a scan is late.
const TONES = ["bad", "warn", "ask", "quiet"]; // The most urgent comes first.

export const isLate = (station) => station.overdue > LATE;

export const byUrgency = (a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone);

export const stationLink = (name) => `#/stations/${encodeURIComponent(name)}`;

/** Return a station's alarms, hold and prompt as notices, with the most urgent first. */
export function noticesOf(station) {
  const { alarms, hold, hold_name, prompt, stage, status } = station.state;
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
  // An alarm that caused the hold speaks for it, until it is acknowledged.
  if (hold && !alarms.some((alarm) => alarm.name === hold_name && !alarm.acknowledged)) {
    found.push({ tone: "warn", kind: status === "aborted" ? "Aborted" : "Held", text: hold });
  }
  if (prompt) found.push({ tone: "ask", kind: "To do", text: prompt.text, prompt });
  if (stage === "final-measurements") {
    const text = "Unloaded. Enter the final measurements when they are known";
    found.push({ tone: "quiet", kind: "Test ended", text, final: true });
  }
  return found.map((notice) => ({ ...notice, urgent: notice.tone !== "quiet" })).sort(byUrgency);
}

export function statusBadge(station) {
  const { status, prompt } = station.state;
  if (isLate(station)) return badge("No readings", "bad");
  if (status === "aborted") return badge("Aborted", "warn");
  if (status === "held") return badge("Held", "warn");
  if (status === "idle") return badge("Idle");
  return prompt ? badge("Action required", "ask") : badge("Running", "good");
}
