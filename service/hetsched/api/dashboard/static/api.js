// Requests to the service. The token lives in this tab's session storage, and travels only in a header.

const TOKEN_KEY = "hetsched.token";
const PATIENCE_MS = 8000;
const SOLVE_PATIENCE_MS = 90_000; // above the longest time limit of a solve
const EDIT_ATTEMPTS = 5;

/** A refusal, or with status 0, no answer at all. */
export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

// A browser that is set to block site data throws on any use of storage. The token then lasts until a reload.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let token = withStorage((storage) => storage.getItem(TOKEN_KEY));

export const hasToken = () => token !== null;

export function setToken(value) {
  token = value;
  withStorage((storage) => (value === null ? storage.removeItem(TOKEN_KEY) : storage.setItem(TOKEN_KEY, value)));
}

async function request(path, { signal, patienceMs = PATIENCE_MS, headers = {}, ...options }) {
  const timeout = AbortSignal.timeout(patienceMs);
  let response, text;
  try {
    response = await fetch(`v1/${path}`, {
      ...options,
      cache: "no-store",
      headers: hasToken() ? { ...headers, Authorization: `Bearer ${token}` } : headers,
      signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
    });
    text = await response.text();
  } catch {
    throw new ApiError(0, "the service does not answer");
  }
  let body;
  try {
    // A seed may have 63 bits, which a JavaScript number would round. The service takes it back as text.
    body = JSON.parse(text.replace(/"seed":(\d+)/, '"seed":"$1"'));
  } catch {
    throw new ApiError(0, `the reply (HTTP ${response.status}) did not come from the service`);
  }
  if (!response.ok) throw new ApiError(response.status, String(body?.detail ?? `HTTP ${response.status}`));
  const serverTimeMs = Date.parse(response.headers.get("Hetsched-Time"));
  return { body, text, serverTimeMs, tag: response.headers.get("ETag") };
}

export const cellPath = (name) => `cells/${encodeURIComponent(name)}`;
export const get = (path, signal) => request(path, { signal });
const post = (path, body) => request(path, { method: "POST", body, patienceMs: SOLVE_PATIENCE_MS });
export const step = (name) => post(`${cellPath(name)}/epochs`);
export const schedule = (snapshot) => post("schedule", snapshot);
export const tidy = (snapshot) => post("dashboard/snapshot", snapshot);

/** A proxy that compresses a reply marks its tag as weak, or adds to it. The settings are the same. */
const asIssued = (tag) => tag.replace(/^W\//, "").replace(/-(gzip|br|zstd)"$/, '"');

/**
 * PUT replaces every setting, so `edit` is given those in force, and again if somebody changes them meanwhile.
 * Returns the new status.
 */
export async function editCell(name, edit) {
  for (let attempt = 0; attempt < EDIT_ATTEMPTS; attempt += 1) {
    const { body: status, tag } = await get(cellPath(name));
    edit(status);
    const headers = tag ? { "If-Match": asIssued(tag) } : {};
    try {
      return (await request(cellPath(name), { method: "PUT", headers, body: JSON.stringify(status) })).body;
    } catch (error) {
      if (error.status !== 412) throw error;
    }
  }
  throw new ApiError(412, "somebody else keeps changing the cell's settings");
}
