import assert from "node:assert/strict";
import { createPublicKey, verify } from "node:crypto";
import { test } from "node:test";
import { x402Client } from "@x402/core/client";
import type { PaymentPayload, PaymentRequirements } from "@x402/core/types";
import { Buyer, type BuyerOptions } from "../src/index.js";
import { NETWORK, scriptedExchange } from "./scripted-exchange.js";

const resource = "http://seller.test/weather";
const OFFER: PaymentRequirements = {
  scheme: "upto",
  network: NETWORK,
  asset: "USD",
  amount: "400",
  payTo: "seller",
  maxTimeoutSeconds: 600,
  extra: { paymentFlow: "escrow", resource },
};

function pay(client: x402Client, ...changes: object[]): Promise<PaymentPayload> {
  const accepts = changes.map((change) => ({ ...OFFER, ...change }));
  return client.createPaymentPayload({ x402Version: 2, resource: { url: resource }, accepts });
}

function voucherOf({ payload }: PaymentPayload) {
  const parts = String(payload.voucher).split(".");
  const [header, claims, signature] = parts.map((part) => Buffer.from(part, "base64url"));
  assert(header && claims && signature);
  const signed = Buffer.from(parts.slice(0, 2).join("."));
  return { header: JSON.parse(`${header}`), claims: JSON.parse(`${claims}`), signed, signature };
}

test("a voucher states the offer, under the key that was registered", async (t) => {
  const { login, received } = await scriptedExchange(t);
  const buyer = await Buyer.connect({ ...login, maxPrice: "$0.0004" });
  const payment = await pay(x402Client.fromConfig(buyer.config), {});

  const { header, claims, signed, signature } = voucherOf(payment);
  const { jti, exp, ...terms } = claims;
  assert.deepEqual(header, { alg: "EdDSA", typ: "clearhouse-voucher+jwt", kid: "key" });
  assert.deepEqual(terms, {
    ...{ iss: "buyer", sub: "seller", aud: NETWORK, scheme: "upto" },
    ...{ asset: "USD", amount: "400", resource, hold_seconds: 600 },
  });
  assert(jti.length >= 16 && exp > Date.now() / 1000 && exp <= Date.now() / 1000 + 300);
  const x = JSON.parse(received.at(-1)?.body ?? "").public_key;
  const key = createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x }, format: "jwk" });
  assert(verify(null, signed, key, signature));
  assert.deepEqual(Object.keys(payment.payload), ["voucher"]);
});

test("purchases at once each get a voucher of their own", async (t) => {
  const { login } = await scriptedExchange(t);
  const client = x402Client.fromConfig((await Buyer.connect({ ...login, maxPrice: "$1" })).config);
  const urls = Array.from({ length: 50 }, (_, number) => `${resource}/${number}`);
  const payments = urls.map((url) => pay(client, { extra: { ...OFFER.extra, resource: url } }));
  const claims = (await Promise.all(payments)).map((payment) => voucherOf(payment).claims);
  assert.deepEqual(
    claims.map((each) => each.resource),
    urls,
  );
  assert.equal(new Set(claims.map((each) => each.jti)).size, urls.length);
});

test("an offer beyond the limits is refused, with or without spend controls", async (t) => {
  const { login } = await scriptedExchange(t);
  const { config } = await Buyer.connect({ ...login, maxPrice: "0.0004", currency: "USD" });
  const cases: [object, RegExp][] = [
    [{ amount: "401" }, /asks for 0.000401 USD, but maxPrice is 0.000400 USD/],
    [{ amount: "9".repeat(70) }, /but maxPrice is/],
    [{ asset: "ATE", amount: "1" }, /asks for "ATE", but maxPrice is in USD/],
    [{ maxTimeoutSeconds: 86_400 }, /hold of 86400 s, but maxHoldSeconds allows 1 to 600/],
    [{ maxTimeoutSeconds: "5" }, /hold of "5" s/],
    [{ payTo: null }, /names no account/],
    [{ extra: undefined }, /does not offer the escrow flow/],
    [{ extra: { paymentFlow: "upfront", resource } }, /does not offer the escrow flow/],
    [{ extra: { paymentFlow: "escrow" } }, /must name the resource/],
    [{ extra: { paymentFlow: "escrow", resource: "x".repeat(2049) } }, /at most 2048/],
    ...["-1", "0", "0.5", "1e9", "0x10", " 1", "", 1].map((amount): [object, RegExp] => [
      { amount },
      /not an amount/,
    ]),
  ];
  const uncontrolled = { schemes: config.schemes, spendControls: false } as const;
  for (const client of [x402Client.fromConfig(config), x402Client.fromConfig(uncontrolled)]) {
    for (const [change, cause] of cases) await assert.rejects(pay(client, change), cause);
  }
});

test("a scheme that is registered for all networks signs only for its own", async (t) => {
  const { login } = await scriptedExchange(t);
  const { config } = await Buyer.connect({ ...login, maxPrice: "$1" });
  const schemes = config.schemes.map(({ client }) => ({ network: "*:*" as const, client }));
  const client = x402Client.fromConfig({ schemes, spendControls: false });
  await assert.rejects(pay(client, { network: "clearhouse:other" }), /is on the network/);
});

test("of several offers the buyer takes the first within its limits", async (t) => {
  const { login } = await scriptedExchange(t);
  const client = x402Client.fromConfig((await Buyer.connect({ ...login, maxPrice: 5 })).config);
  const offers = [{}, ...["6", "5", "4"].map((amount) => ({ asset: "ATE", amount }))];
  assert.equal((await pay(client, ...offers)).accepted.amount, "5");
});

test("a buyer must state limits that make sense", async (t) => {
  const { login } = await scriptedExchange(t);
  await assert.rejects(Buyer.connect(login as BuyerOptions), /Give maxPrice/);
  await assert.rejects(Buyer.connect({ ...login, maxPrice: 1, currency: "USD" }), /ambiguous/);
  await assert.rejects(Buyer.connect({ ...login, maxPrice: 1, maxHoldSeconds: 0 }), /1 to 86400/);
});
