import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "node:test";
import { inspect } from "node:util";
import { apiRoot, Exchange } from "../src/exchange.js";
import { type Reply, scripted } from "./scripted-exchange.js";

const apiKey = "ate_secret";
const OK: Reply = [200, { done: true }];

function failure(status: number, code: string, headers = {}): Reply {
  return [status, { error: { code, message: "Because." } }, headers];
}

function post(exchange: Exchange) {
  return exchange.request<{ done: boolean }>("POST", "/path", "done", { text: "é" });
}

test("a URL is read in any usual spelling", () => {
  for (const url of ["pay.test", " https://pay.test/ ", "pay.test/v1", "pay.test/v1/x402/"]) {
    assert.equal(apiRoot(url), "https://pay.test/v1");
  }
  assert.equal(apiRoot("localhost:3000/pay"), "http://localhost:3000/pay/v1");
  assert.equal(apiRoot("localhost.pay.test"), "https://localhost.pay.test/v1");
  for (const url of ["ftp://pay.test", "https://me:hunter2@pay.test", "pay.test?a=1", "http://"]) {
    assert.throws(() => apiRoot(url), /^TypeError: The exchange's URL must be HTTP or HTTPS/);
  }
});

test("an empty URL means the local exchange, and never a public facilitator", () => {
  assert.throws(() => new Exchange({ url: "" }, {}), /No credential for http:\/\/127.0.0.1:3000/);
});

test("the environment's key goes only to the environment's exchange", () => {
  const env = { A2A_EXCHANGE_URL: "http://localhost:3000/api/v1", A2A_EXCHANGE_API_KEY: apiKey };
  const own = new Exchange({ url: "127.0.0.1:3000" }, env);
  assert.deepEqual(own.hmac("text"), createHmac("sha256", apiKey).update("text").digest());
  assert.throws(() => new Exchange({ url: "127.0.0.1:3001" }, env), /No credential/);
});

test("the credential is not printed", () => {
  assert.doesNotMatch(inspect(new Exchange({ apiKey }, {}), { showHidden: true }), /secret/);
  assert.throws(() => new Exchange({ apiKey: "ate_se\ncret" }, {}), /character that no key has/);
});

test("a retry keeps its idempotency key, and the next request has another", async (t) => {
  const replies = [failure(503, "UNAVAILABLE"), failure(429, "RATE_LIMITED")];
  const { url, received } = await scripted(t, () => replies.shift() ?? OK);
  const exchange = new Exchange({ url, apiKey });
  await post(exchange);
  await post(exchange);
  const keys = received.map(({ headers }) => headers["idempotency-key"]);
  assert.deepEqual(
    keys.map((key) => keys.indexOf(key)),
    [0, 0, 0, 3],
  );
});

test("a request ends with the exchange's error once a retry is pointless", async (t) => {
  const cases: [Reply, string, number][] = [
    [failure(401, "INVALID_API_KEY"), "INVALID_API_KEY", 1],
    [failure(401, "INVALID_SIGNATURE"), "INVALID_SIGNATURE", 2],
    [failure(429, "RATE_LIMITED", { "Retry-After": "60" }), "RATE_LIMITED", 1],
    [[502, "Bad gateway", { "Retry-After": "0.001" }], "UNAVAILABLE", 4],
    [[200, "A web page"], "UNEXPECTED_ANSWER", 1],
    [[307, {}, { Location: "/elsewhere" }], "UNEXPECTED_ANSWER", 1],
  ];
  for (const [reply, code, attempts] of cases) {
    const { url, received } = await scripted(t, () => reply);
    await assert.rejects(post(new Exchange({ url, apiKey })), { code, status: reply[0] });
    assert.equal(received.length, attempts, code);
  }
});

test("requests are signed once the exchange asks for that", async (t) => {
  const { url, received } = await scripted(t, ({ path, headers, body }) => {
    const signed = `${headers["x-a2a-timestamp"]}POST${path}${body}`;
    const signature = createHmac("sha256", apiKey).update(signed).digest("hex");
    return headers["x-a2a-signature"] === signature ? OK : failure(401, "INVALID_SIGNATURE");
  });
  const exchange = new Exchange({ url: `${url}/pay`, apiKey });
  assert.deepEqual([await post(exchange), await post(exchange)], [{ done: true }, { done: true }]);
  assert.equal(received.length, 3);
});
