/** A server that answers as a test tells it to. The tests in tests/interop use the real exchange. */

import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import type { TestContext } from "node:test";
import type { SettleRequest } from "@x402/core/types";

export const NETWORK = "clearhouse:0123456789abcdef0123456789abcdef";
export const ATE = { code: "ATE", decimals: 0, min_escrow: 1, max_escrow: 10_000 };
export const USD = { code: "USD", decimals: 6, min_escrow: 100, max_escrow: 10 ** 9 };

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  body: string;
}
export type Reply = [status: number, body: unknown, headers?: Record<string, string>];

export async function serve(t: TestContext, listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, "127.0.0.1");
  t.after(() => server.close().closeAllConnections());
  await once(server, "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export async function scripted(t: TestContext, reply: (request: Received) => Reply) {
  const received: Received[] = [];
  const url = await serve(t, async (request, response) => {
    const one = { path: request.url ?? "", headers: request.headers, body: await text(request) };
    received.push(one);
    const [status, body, headers] = reply(one);
    response.writeHead(status, headers).end(JSON.stringify(body));
  });
  return { url, received };
}

export function settled({ paymentRequirements: { amount } }: SettleRequest): Reply {
  return [200, { success: true, transaction: "escrow", network: NETWORK, amount }];
}

export function refused(errorReason: string): Reply {
  return [200, { success: false, errorReason, transaction: "", network: NETWORK }];
}

/** An exchange that answers every settlement with `settle`, and lists them in `settlements`. */
export async function scriptedExchange(t: TestContext, settle = settled) {
  const kinds = ["exact", "upto"].map((scheme) => ({ x402Version: 2, scheme, network: NETWORK }));
  const answers: Record<string, object> = {
    "/v1/auth/me": { account_id: "seller" },
    "/v1/exchange/currencies": { currencies: [ATE, USD], default_currency: "ATE" },
    "/v1/x402/key": { key_id: "key", account_id: "buyer", network: NETWORK },
    "/v1/x402/supported": { kinds, extensions: [], signers: {} },
  };
  const settlements: SettleRequest[] = [];
  const { url, received } = await scripted(t, ({ path, body }) => {
    if (path !== "/v1/x402/settle") return [200, answers[path]];
    settlements.push(JSON.parse(body));
    return settle(JSON.parse(body));
  });
  return { login: { url, apiKey: "ate_secret" }, received, settlements };
}
