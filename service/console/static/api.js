// Calls to the service. Whatever goes wrong becomes a Failure in plain words.

import { h, notice } from "./dom.js";
import { apiKey, askForKey } from "./key.js";

export const ROOT = new URL("..", import.meta.url).href.replace(/\/$/, "");

export class Failure extends Error {
  /** `status` is 0 if there was no answer. */
  constructor(title, detail, status = 0, errors = []) {
    super(detail);
    Object.assign(this, { title, status, errors });
  }

  get isPassing() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

/** With a full stop, and a capital unless it starts with a field's name. */
export const sentence = (text) =>
  text.replace(/^[a-z](?!\w*_)/, (letter) => letter.toUpperCase()) + (/[.?]$/.test(text) ? "" : ".");

export const failureNotice = (failure, ...more) =>
  notice("error", h("strong", {}, failure.title ?? "The console failed"), h("p", {}, failure.message), more);

/** The answer: parsed JSON, or a blob if `accept` names its type. After a 401 it asks for a key. */
export async function send(path, { method = "GET", body, accept, headers = {}, signal } = {}) {
  for (;;) {
    const key = apiKey();
    const all = { Accept: accept ?? "application/json", ...(key && { Authorization: `Bearer ${key}` }), ...headers };
    let response;
    try {
      response = await fetch(ROOT + path, { method, body, headers: all, signal });
      if (response.ok) return await (accept ? response.blob() : response.json());
    } catch {
      signal?.throwIfAborted();
      if (body instanceof File && !(await body.slice(0, 1).arrayBuffer().catch(() => null))) {
        throw new Failure("The file cannot be read", "It has changed or moved since you chose it. Choose it again.", 422);
      }
      const detail = "Check your connection and that the service is running, then try again.";
      throw new Failure("The service cannot be reached", detail);
    }
    const failure = await refusal(response);
    const why = key ? "The service did not accept that key." : "This service needs an API key.";
    if (response.status !== 401 || !(await askForKey(why))) throw failure;
  }
}

async function refusal(response) {
  const { status } = response;
  const problem = await response.json().catch(() => null);
  if (status === 401) return new Failure("An API key is needed", "Try again to enter one.", status);
  const titles = { 429: "Too many requests", 502: "The service cannot be reached", 503: "The service is not available" };
  const detail = sentence(String(problem?.detail ?? `the answer had status ${status}`));
  const seconds = Number(response.headers.get("Retry-After"));
  const advice = seconds > 0 ? ` Try again in ${seconds} s.` : status in titles ? " Try again shortly." : "";
  const title = (status === 429 && problem?.title) || (titles[status] ?? problem?.title ?? "The call failed");
  return new Failure(title, detail + advice, status, problem?.errors ?? []);
}
