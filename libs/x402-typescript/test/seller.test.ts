import assert from "node:assert/strict";
import { describe, type TestContext, test } from "node:test";
import { decodePaymentRequiredHeader, encodePaymentSignatureHeader } from "@x402/core/http";
import { x402ResourceServer } from "@x402/core/server";
import type { PaymentPayload } from "@x402/core/types";
import {
  x402ResourceServer as ExpressResourceServer,
  paymentMiddleware,
  setSettlementOverrides,
} from "@x402/express";
import { decodePaymentResponseHeader } from "@x402/fetch";
import express from "express";
import { Seller } from "../src/index.js";
import { refused, scriptedExchange, serve, settled } from "./scripted-exchange.js";

// @x402/express brings an older @x402/core of its own. To TypeScript, the classes are unrelated.
const SERVERS = {
  "@x402/express": ExpressResourceServer,
  "@x402/core": x402ResourceServer as unknown as typeof ExpressResourceServer,
};

test("a route is checked when it is described", async (t) => {
  const seller = await Seller.connect((await scriptedExchange(t)).login);
  const { accepts, description } = seller.upto("$0.01", { holdSeconds: 60, description: "Words" });
  assert.deepEqual(
    { accepts, description },
    {
      description: "Words",
      accepts: {
        ...{ scheme: "upto", network: seller.network, payTo: "seller" },
        ...{ price: { amount: "10000", asset: "USD" }, maxTimeoutSeconds: 60 },
      },
    },
  );
  assert.throws(() => seller.exact("0"), /holds from 1 ATE/);
  assert.throws(() => seller.exact("1", { holdSeconds: 86_401 }), /holdSeconds must be/);
  assert.equal(seller.atomic("$0.000001"), 1n);
});

for (const [name, Server] of Object.entries(SERVERS)) {
  async function shop(t: TestContext, settle = settled) {
    const { login, settlements } = await scriptedExchange(t, settle);
    const seller = await Seller.connect(login);
    const server = new Server(seller.facilitator);
    for (const each of seller.schemes) server.register(each.network, each.server);
    const routes = {
      "/one": seller.exact("5"),
      "/two": seller.exact("5"),
      "/public": seller.exact("5", { resource: "https://shop.test/public" }),
      "/credits": seller.upto("5"),
      "/dollars": seller.upto(() => "$0.01"),
    };
    const handler = t.mock.fn<express.RequestHandler>(({ query }, response) => {
      if (query.used) setSettlementOverrides(response, { amount: String(query.used) });
      response.status(Number(query.status ?? 200)).send("the goods");
    });
    const url = await serve(t, express().use(paymentMiddleware(routes, server), handler));
    const logged = t.mock.method(console, "error", () => {});

    async function paymentFor(path: string): Promise<PaymentPayload> {
      const header = (await fetch(url + path)).headers.get("PAYMENT-REQUIRED") ?? "";
      const [accepted] = decodePaymentRequiredHeader(header).accepts;
      assert(accepted);
      return { x402Version: 2, accepted, payload: { voucher: "voucher" } };
    }

    async function send(path: string, payment?: PaymentPayload) {
      const header = encodePaymentSignatureHeader(payment ?? (await paymentFor(path)));
      return fetch(url + path, { headers: { "PAYMENT-SIGNATURE": header } });
    }

    const steps = () =>
      settlements.map(
        (each) => `${each.paymentPayload.payload.phase} ${each.paymentRequirements.amount}`,
      );
    return { url, handler, logged, settlements, paymentFor, send, steps };
  }

  describe(`with the resource server of ${name}`, () => {
    test("the price is held, and what the handler reports is captured", async (t) => {
      const { send, steps } = await shop(t);
      for (const path of ["/one", "/credits?used=2", "/credits?used=0", "/dollars?used=$0.0002"]) {
        assert.equal((await send(path)).status, 200);
      }
      assert.deepEqual(steps(), [
        ...["hold 5", "capture 5", "hold 5", "capture 2"],
        ...["hold 5", "capture 0", "hold 10000", "capture 200"],
      ]);
    });

    test("a failed handler cancels the hold", async (t) => {
      const { send, steps } = await shop(t);
      assert.equal((await send("/credits?used=2&status=500")).status, 500);
      assert.deepEqual(steps(), ["hold 5", "cancel 0"]);
    });

    test("a report in dollars is never read as another currency", async (t) => {
      const { send, steps } = await shop(t);
      assert.equal((await send("/credits?used=$2")).status, 402);
      assert.deepEqual(steps(), ["hold 5"]);
    });

    test("a failed capture cancels the hold, and the seller is told", async (t) => {
      const { send, steps, logged } = await shop(t, (request) =>
        request.paymentPayload.payload.phase === "capture"
          ? refused("invalid_amount")
          : settled(request),
      );
      const response = await send("/one?used=2");
      assert.equal(response.status, 402);
      assert.deepEqual(await response.json(), {
        error: "invalid_amount",
        message: "invalid_amount",
      });
      assert.deepEqual(steps(), ["hold 5", "capture 2", "cancel 0"]);
      assert.match(logged.mock.calls[0]?.arguments[0], /not captured: invalid_amount/);
    });

    test("a failed hold runs no handler, and touches no hold of a duplicate", async (t) => {
      const { send, steps, handler } = await shop(t, () => refused("payment_already_used"));
      assert.equal((await send("/one")).status, 402);
      assert.deepEqual([steps(), handler.mock.callCount()], [["hold 5"], 0]);
    });

    test("the seller's own fault goes to its log, and only the code to the buyer", async (t) => {
      const error = { code: "TOKEN_EXPIRED", message: "At noon." };
      const { send, logged } = await shop(t, () => [401, { error }]);
      const header = (await send("/one")).headers.get("PAYMENT-RESPONSE") ?? "";
      const { errorMessage } = decodePaymentResponseHeader(header);
      assert.equal(errorMessage, "The seller could not settle at the exchange: TOKEN_EXPIRED.");
      assert.match(logged.mock.calls[0]?.arguments[0], /401 TOKEN_EXPIRED: At noon/);
    });

    test("the exchange hears of the resource that is served", async (t) => {
      const { url, paymentFor, send, settlements } = await shop(t);
      assert.equal((await send("/two", await paymentFor("/one"))).status, 402);
      await send("/two?q=1", {
        ...(await paymentFor("/two?q=1")),
        resource: { url: `${url}/one` },
      });
      await send("/public");
      assert.deepEqual(
        settlements.map((each) => each.paymentPayload.payload.resource),
        [`${url}/two?q=1`, "https://shop.test/public"].flatMap((each) => [each, each]),
      );
    });

    test("a buyer cannot name the phase or the resource", async (t) => {
      const { url, paymentFor, send, steps, handler } = await shop(t);
      const payment = await paymentFor("/one");
      for (const own of [{ phase: "cancel" }, { phase: null }, { resource: `${url}/two` }]) {
        const payload = { ...payment.payload, ...own };
        assert.equal((await send("/one", { ...payment, payload })).status, 402);
      }
      assert.deepEqual([steps(), handler.mock.callCount()], [[], 0]);
    });
  });
}
