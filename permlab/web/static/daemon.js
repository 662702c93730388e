// Requests and commands to the daemon.

const TIMEOUT = 15000; // ms. A command waits twice as long, since it may have to scan the rig first.

/** Return the daemon's response, or throw an Error whose message can be shown to the operator. */
export async function request(path, options = { signal: AbortSignal.timeout(TIMEOUT) }) {
  const response = await fetch(path, options).catch(() => null);
  if (!response) throw new Error("permlab did not answer.");
  if (response.status === 401) location.reload(); // The daemon then serves the sign-in page.
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `permlab answered ${response.status} ${response.statusText}.`);
}

export const get = async (path) => (await request(path)).json();

/** Send a command and return its reply. It is retried once, which is safe as an id is obeyed only once. */
export async function command(station, name, fields = {}) {
  const id = `web-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;
  const by = document.getElementById("operator").value.trim() || undefined;
  const body = JSON.stringify({ id, command: name, by, ...fields });
  const send = async () => {
    const headers = { "Content-Type": "application/json" };
    const options = { method: "POST", headers, body, signal: AbortSignal.timeout(2 * TIMEOUT) };
    return (await request(`api/v1/stations/${encodeURIComponent(station)}/command`, options)).json();
  };
  try {
    return await send().catch(send);
  } catch (error) {
    return { ok: false, error: `${error.message} Check the events before you send it again.` };
  } finally {
    dispatchEvent(new Event("commanded"));
  }
}

/** Wrap a task so that its calls never overlap. A call made meanwhile runs when the present one is done. */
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
