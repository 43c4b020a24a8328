/** Calls the exchange's API, with the credential, signatures and retries. */

import { createHmac, randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

const DEFAULT_URL = "http://127.0.0.1:3000";
const LOOPBACK = /^(127\.0\.0\.1|localhost|\[::1\])(?=[:/]|$)/i;
const TIMEOUT_MS = 30_000;
const RETRIES = 3;
const FIRST_WAIT_MS = 250;
/** A buyer is waiting, so a longer `Retry-After` ends the call. */
const MAX_WAIT_MS = 5_000;
const RETRIED_STATUSES = new Set([0, 429, 502, 503, 504]);

/** Where the exchange is, and who calls it. */
export interface ExchangeOptions {
  /** The exchange's URL. Defaults to `A2A_EXCHANGE_URL`, or else to `http://127.0.0.1:3000`. */
  url?: string | undefined;
  /**
   * An API key or a token. Defaults to `A2A_EXCHANGE_API_KEY`, unless `A2A_EXCHANGE_URL` names
   * another exchange than `url`.
   */
  apiKey?: string | undefined;
}

/** The exchange refused a request, or did not answer it. */
export class ExchangeError extends Error {
  override readonly name = "ExchangeError";

  constructor(
    message: string,
    /** The exchange's error code, or else `UNAVAILABLE` or `UNEXPECTED_ANSWER`. */
    readonly code: string,
    /** The HTTP status, or 0 if there was no answer. */
    readonly status: number,
  ) {
    super(message);
  }
}

interface Answer {
  status: number;
  /** The parsed body, or undefined if that is no JSON object. */
  json?: { error?: { code?: string; message?: string } } | undefined;
  retryAfterMs?: number;
  failure?: string;
}

export class Exchange {
  readonly #root: string;
  readonly #credential: string;
  #mustSign = false;

  constructor({ url, apiKey }: ExchangeOptions, env = process.env) {
    const envUrl = env.A2A_EXCHANGE_URL?.trim();
    this.#root = apiRoot(url || envUrl || DEFAULT_URL);
    const envKey =
      !envUrl || identity(apiRoot(envUrl)) === identity(this.#root)
        ? env.A2A_EXCHANGE_API_KEY
        : undefined;
    this.#credential = (apiKey ?? envKey ?? "").trim();
    if (!this.#credential) {
      throw new TypeError(`No credential for ${this.#root}. Give apiKey, or A2A_EXCHANGE_API_KEY.`);
    }
    if (!/^[!-~]+$/.test(this.#credential)) {
      throw new TypeError("The API key has a character that no key has. Copy it again.");
    }
  }

  /** Returns the HMAC-SHA256 of a message, keyed with the credential. */
  hmac(message: string): Buffer {
    return createHmac("sha256", this.#credential).update(message).digest();
  }

  /** Returns the answer, which must have the field `expected`. Retries keep one idempotency key. */
  async request<T>(
    method: "GET" | "POST" | "PUT",
    path: string,
    expected: keyof T & string,
    body?: object,
  ): Promise<T> {
    const url = new URL(this.#root + path);
    const content = body && JSON.stringify(body);
    const idempotencyKey = randomUUID();
    for (let attempt = 0; ; attempt++) {
      const wasSigned = this.#mustSign;
      const answer = await this.#send(method, url, content, idempotencyKey);
      if (answer.status === 200 && answer.json && expected in answer.json) {
        return answer.json as T;
      }
      const error = errorOf(answer, `${method} ${url}`);
      if (error.code === "INVALID_SIGNATURE" && !wasSigned) {
        this.#mustSign = true;
        continue;
      }
      const waitMs = answer.retryAfterMs || FIRST_WAIT_MS * 2 ** attempt;
      if (!RETRIED_STATUSES.has(answer.status) || attempt >= RETRIES || waitMs > MAX_WAIT_MS) {
        throw error;
      }
      await sleep(waitMs);
    }
  }

  async #send(
    method: string,
    url: URL,
    body: string | undefined,
    idempotencyKey: string,
  ): Promise<Answer> {
    const headers = new Headers({
      Authorization: `Bearer ${this.#credential}`,
      "Content-Type": "application/json",
    });
    if (method === "POST") headers.set("Idempotency-Key", idempotencyKey);
    if (this.#mustSign) {
      const timestamp = String(Math.floor(Date.now() / 1000));
      const signature = this.hmac(timestamp + method + url.pathname + (body ?? ""));
      headers.set("X-A2A-Timestamp", timestamp);
      headers.set("X-A2A-Signature", signature.toString("hex"));
    }
    try {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
      return {
        status: response.status,
        json: objectIn(await response.text()),
        retryAfterMs: Number(response.headers.get("Retry-After")) * 1000,
      };
    } catch (error) {
      return { status: 0, failure: String((error as Error).cause ?? error) };
    }
  }
}

/** Returns the URL that the API's paths are appended to. A missing scheme is HTTPS, off loopback. */
export function apiRoot(given: string): string {
  let text = given.trim();
  if (!text.includes("://")) text = `${LOOPBACK.test(text) ? "http" : "https"}://${text}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
    // The text is not repeated, since it may hold a password.
    throw new TypeError("The exchange's URL must be HTTP or HTTPS, with no login and no query.");
  }
  return `${url.origin}${url.pathname.replace(/\/+$/, "").replace(/\/v1(\/x402)?$/, "")}/v1`;
}

/** Is equal for two API roots that differ only in `/api` or in the spelling of loopback. */
function identity(root: string): string {
  const { protocol, host, pathname } = new URL(root);
  return protocol + host.replace(LOOPBACK, "localhost") + pathname.replace(/(\/api)?\/v1$/, "");
}

function objectIn(text: string): object | undefined {
  try {
    const parsed: unknown = JSON.parse(text);
    return typeof parsed === "object" && parsed !== null ? parsed : undefined;
  } catch {
    return undefined;
  }
}

function errorOf({ status, json, failure }: Answer, asked: string): ExchangeError {
  if (json?.error?.code) {
    const { code, message } = json.error;
    return new ExchangeError(`${asked} answered ${status} ${code}: ${message}`, code, status);
  }
  if (RETRIED_STATUSES.has(status)) {
    return new ExchangeError(`${asked} failed: ${failure ?? status}`, "UNAVAILABLE", status);
  }
  const message = `${asked} answered ${status}, not as an exchange.`;
  return new ExchangeError(message, "UNEXPECTED_ANSWER", status);
}
