// Talking to the service.

import { toast } from "./dom.js";

export const session = { rights: [], may: (right) => session.rights.includes(right) };

export class Refused extends Error {}

export async function call(method, url, body, timeout = 180000) {
  const raw = body === undefined || body instanceof Blob;
  const response = await fetch(url, { method, body: raw ? body : JSON.stringify(body), signal: AbortSignal.timeout(timeout) });
  const content = response.status === 204 ? null : await response.json();
  if (response.ok) return content;
  if (response.status === 401) dispatchEvent(new Event("signed-out"));
  throw Object.assign(new Refused(content.message), { status: response.status });
}

export const get = (url, timeout) => call("GET", url, undefined, timeout);

/** An event handler that shows why it failed. */
export function attempt(action) {
  return async (...values) => {
    try {
      await action(...values);
    } catch (error) {
      toast(error instanceof Refused ? error.message : "The service did not answer, so this may not have happened.");
    }
  };
}

/** Run now and after every pause, for as long as the node is on the page. */
export async function whileShown(node, pause, action) {
  do {
    await action().catch(() => {}); // the page as a whole shows a lost connection
    await new Promise((resolve) => setTimeout(resolve, pause));
  } while (node.isConnected);
}
