// Calls the public API with the signed-in key or token, which lasts as long as the tab.

import * as oidc from "./oidc.js";
import { Refusal } from "./refusal.js";
import { ROOT } from "./root.js";

const API = `${ROOT}/v1`;
const STORED = "clearhouse.credential";
const TIMEOUT_MS = 15_000;
const LONGEST_WAIT_S = 60;
const MOST_WAITS = 5;

let signs = false;

/** The answer to a request that has not run, since it waits for a second treasurer. */
export class AwaitingApproval {
  constructor(approval) {
    Object.assign(this, approval);
  }
}

export const session = {
  /** What `/auth/me` said, once signed in. */
  me: null,
  /** The decimals of each currency, by its code. */
  decimals: new Map(),
  /** Why the last session ended or could not begin. */
  problem: null,
  onEnd: () => {},

  /** Goes on with what the tab has kept, or with what the identity provider has just answered. */
  async resume() {
    await oidc.finishSignIn();
    if (sessionStorage.getItem(STORED) || oidc.isSignedIn()) Object.assign(this, await introduce());
  },

  async begin(credential) {
    Object.assign(this, await introduce(credential));
    oidc.forget();
    this.replaceCredential(credential);
  },

  replaceCredential: (credential) => sessionStorage.setItem(STORED, credential),

  end(problem = null) {
    sessionStorage.removeItem(STORED);
    Object.assign(this, { me: null, problem });
    this.onEnd();
  },

  signOut() {
    oidc.signOut();
    this.end();
  },
};

/** No page is shown without the decimals, since its amounts would be wrong by a power of ten. */
async function introduce(credential) {
  const me = await send("GET", `${API}/auth/me`, { credential });
  // During an upgrade, a gateway that lacks the route may answer. It allows no decimals.
  const orNone = (error) => (error.status === 404 ? { currencies: [] } : Promise.reject(error));
  const { currencies } = await send("GET", `${API}/exchange/currencies`, { credential }).catch(orNone);
  return { me, decimals: new Map(currencies.map((each) => [each.code, each.decimals])) };
}

/** Joins a path, as in path`/accounts/${id}`, with each value as one segment. */
export const path = (words, ...values) => String.raw({ raw: words }, ...values.map(encodeURIComponent));

export function search(query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const get = (route, query) => send("GET", API + route, { query });

/** Gives the answer as a file, just as the exchange wrote it. */
export const getFile = (route, query) => send("GET", API + route, { query, asFile: true });

export const write = (method, route, body, key, query) =>
  send(method, API + route, { body: JSON.stringify(body), key, query });

/** Waits when the rate limit says for how long. A proxy's own 429 does not say. */
export async function getPatiently(route, query) {
  for (let waits = 0; ; waits += 1) {
    try {
      return await get(route, query);
    } catch (error) {
      const seconds = error.status === 429 ? error.details.retry_after : undefined;
      if (seconds === undefined || seconds > LONGEST_WAIT_S || waits === MOST_WAITS) throw error;
      await new Promise((resume) => setTimeout(resume, seconds * 1000));
    }
  }
}

/** Yields each page of a list. */
export async function* pages(route, query) {
  let cursor = null;
  do {
    const page = await getPatiently(route, { ...query, limit: 200, cursor });
    yield page;
    cursor = page.next_cursor;
  } while (cursor);
}

export const newKey = () => hex(crypto.getRandomValues(new Uint8Array(16)));

async function currentCredential() {
  try {
    return sessionStorage.getItem(STORED) ?? (await oidc.accessToken());
  } catch (error) {
    if (error.status === 401) session.end(error.message);
    throw error;
  }
}

async function send(method, route, options) {
  const { query, body, key, asFile, credential = await currentCredential() } = options;
  if (!credential) throw new Refusal("You have signed out.");
  const headers = { Authorization: `Bearer ${credential}`, ...(key && { "Idempotency-Key": key }) };
  const signed = signs;
  if (signed) Object.assign(headers, await signature(credential, method, route, body));
  let response;
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    response = await fetch(route + search(query), { method, headers, body, signal, cache: "no-store" });
  } catch {
    throw new Refusal("The exchange cannot be reached.");
  }
  const answer = await (asFile && response.ok ? response.blob() : response.json()).catch(() => null);
  if (response.status === 202 && answer?.approval_id) return new AwaitingApproval(answer);
  if (response.ok && answer) return answer;
  const { message = `The exchange answered ${response.status}.`, code, details } = answer?.error ?? {};
  if (code === "INVALID_SIGNATURE" && !signed && crypto.subtle) {
    signs = true; // Only where it is required, since it fails with a clock that is off.
    return send(method, route, options);
  }
  if (response.status === 401 && credential === (await currentCredential())) session.end(message);
  throw new Refusal(message, response.status, code, details);
}

async function signature(credential, method, route, body = "") {
  const bytes = (text) => new TextEncoder().encode(text);
  const time = String(Math.floor(Date.now() / 1000));
  const kind = { name: "HMAC", hash: "SHA-256" };
  const secret = await crypto.subtle.importKey("raw", bytes(credential), kind, false, ["sign"]);
  const digest = await crypto.subtle.sign("HMAC", secret, bytes(time + method + route + body));
  return { "X-A2A-Timestamp": time, "X-A2A-Signature": hex(new Uint8Array(digest)) };
}

const hex = (bytes) => Array.from(bytes, (each) => each.toString(16).padStart(2, "0")).join("");
