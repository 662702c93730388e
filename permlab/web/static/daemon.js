// Talking to the daemon.

const PATIENCE = 15000;

/** The daemon's answer; throws an Error that is fit to show. */
export async function request(path, options = { signal: AbortSignal.timeout(PATIENCE) }) {
  const response = await fetch(path, options).catch(() => null);
  if (!response) throw new Error("permlab did not answer.");
  if (response.status === 401) location.reload(); // to the sign-in page
  if (response.ok) return response;
  const said = await response.json().catch(() => ({}));
  throw new Error(said.error ?? `permlab answered ${response.status} ${response.statusText}.`);
}

export const get = async (path) => (await request(path)).json();

/** Resolves to the reply. Sending twice is safe, since the daemon obeys an id only once. */
export async function command(station, name, fields = {}) {
  const id = `web-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;
  const by = document.getElementById("operator").value.trim() || undefined;
  const body = JSON.stringify({ id, command: name, by, ...fields });
  const send = async () => {
    const headers = { "Content-Type": "application/json" };
    const options = { method: "POST", headers, body, signal: AbortSignal.timeout(2 * PATIENCE) };
    return (await request(`api/v1/stations/${encodeURIComponent(station)}/command`, options)).json();
  };
  try {
    return await send().catch(send);
  } catch (error) {
    return { ok: false, error: `${error.message} Look at the events before you send it again.` };
  } finally {
    dispatchEvent(new Event("commanded"));
  }
}

/** Wraps a task so that calls never overlap: one made meanwhile runs once the last is done. */
export function oneAtATime(task) {
  let busy = false;
  let again = false;
  return async function run() {
    again = busy;
    if (busy) return;
    busy = true;
    try {
      await task();
    } finally {
      busy = false;
    }
    if (again) await run();
  };
}
