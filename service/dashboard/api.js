// Requests to the service's HTTP API, and who is signed in to it.

import { toast } from "./dom.js";

const NO_CONTENT = 204;
export const UNAUTHORIZED = 401;
export const NOT_FOUND = 404;

const DEFAULT_TIMEOUT_MS = 180_000;

/** Who is signed in. Signing in adds what the service answers: `name`, `rights` and `keyless`. */
export const session = {
  rights: [],

  /** Whether the user has a right, such as "line", "resolve" or "recipes". */
  may(right) {
    return session.rights.includes(right);
  },
};

/** A request that the service answered with an error. The message is the service's own. */
export class Refusal extends Error {
  /** `status` is the answer's HTTP status. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/**
 * Send a request and return the JSON of its answer, or throw a Refusal. A file is sent as it is, and any other body
 * as JSON. If the service asks for a key, the window gets a "signed-out" event.
 */
export async function request(method, url, body, timeoutMs) {
  const response = await send(method, url, body, timeoutMs);
  return response.status === NO_CONTENT ? null : response.json();
}

/** Like `request`, but return the response with its body unread. */
export async function send(method, url, body, timeoutMs = DEFAULT_TIMEOUT_MS) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const response = await fetch(url, {
    method,
    body: isJson ? JSON.stringify(body) : body,
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (response.ok) return response;
  const problem = await response.json();
  if (response.status === UNAUTHORIZED) dispatchEvent(new Event("signed-out"));
  throw new Refusal(problem.message, response.status);
}

/** Send a GET request and return the JSON of its answer. */
export function get(url, timeoutMs) {
  return request("GET", url, undefined, timeoutMs);
}

/** Wrap an action, usually an event handler, so that a toast says why it failed. */
export function reportingFailure(action) {
  return async (...values) => {
    try {
      await action(...values);
    } catch (error) {
      toast(explain(error));
    }
  };
}

/** Why a request failed, for the user. */
export function explain(error) {
  return error instanceof Refusal ? error.message : "The service did not answer, so this may not have happened.";
}

/** Run an action now and again after every pause, for as long as the node is on the page. */
export async function pollWhileShown(node, pauseMs, action) {
  do {
    try {
      await action();
    } catch {
      // The page as a whole shows a lost connection, and the next round tries again.
    }
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  } while (node.isConnected);
}
