import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import type { Price } from "@x402/core/types";
import { Currencies, type Currency, format } from "../src/prices.js";
import { ATE, USD } from "./scripted-exchange.js";

const USDC = { ...USD, code: "USDC" };
const USDT = { ...USD, code: "USDT" };

function currencies(chosen?: string, all: Currency[] = [ATE, USD]): Currencies {
  return new Currencies({ currencies: all, default_currency: "ATE" }, chosen);
}

test("a price is read in any usual spelling", () => {
  const cases: [Price, string | undefined, string][] = [
    ["0.0004", "USD", "0.000400 USD"],
    ["$0.0004", undefined, "0.000400 USD"],
    [" $ .0004 ", undefined, "0.000400 USD"],
    ["0.000400000 usd", undefined, "0.000400 USD"],
    ["$5", undefined, "5.000000 USD"],
    ["5 USD", undefined, "5.000000 USD"],
    ["5.00", "usd", "5.000000 USD"],
    [0.07, "USD", "0.070000 USD"],
    ["0", "USD", "0.000000 USD"],
    [{ amount: "400", asset: "USD" }, undefined, "0.000400 USD"],
    ["12", undefined, "12 ATE"],
    ["12.0ATE", undefined, "12 ATE"],
    [12, undefined, "12 ATE"],
  ];
  for (const [price, chosen, read] of cases) {
    assert.equal(format(currencies(chosen).parse(price)), read);
  }
});

test("a number that JavaScript prints with an exponent keeps its value", () => {
  const fine = currencies("ETH", [ATE, { ...USD, code: "ETH", decimals: 18 }]);
  assert.equal(fine.parse(1.25e-7).atomic, 125_000_000_000n);
});

test("a price that cannot be read exactly is refused with the cause", () => {
  const cases: [unknown, string | undefined, RegExp][] = [
    ["0.0000004", "USD", /finer than the currency, whose step is 0.000001 USD/],
    [0.1 + 0.2, "USD", /finer than the currency/],
    ["0.5", undefined, /step is 1 ATE/],
    ["5", "USD", /ambiguous.*"5 USD".*amount: "5"/],
    [5, "USD", /ambiguous/],
    ["$1", "ATE", /starts with USD, not ATE/],
    ["$1 ATE", undefined, /starts with USD, not ATE/],
    ["1 EUR", undefined, /must be ATE or USD, not "EUR"/],
    ["1 ATE", "USD", /must be USD, not "ATE"/],
    [{ amount: "0.5", asset: "USD" }, undefined, /whole number of atomic units/],
    [{ amount: 2 ** 60, asset: "USD" }, undefined, /whole number of atomic units/],
    [{ amount: "1" }, undefined, /not undefined/],
  ];
  for (const [price, chosen, cause] of cases) {
    assert.throws(() => currencies(chosen).parse(price as Price), cause);
  }
  for (const price of ["", "$", "-1", "1,000", "1.2.3", "٣", "9".repeat(41), Number.NaN, null]) {
    assert.throws(() => currencies().parse(price as Price), /is not a price/);
  }
});

test("a dollar sign means USD, or else the only currency of dollars", () => {
  const dollars = (...more: Currency[]) =>
    currencies(undefined, [ATE, ...more]).parse("$1").currency;
  assert.equal(dollars(USDC, USD), USD);
  assert.equal(dollars(USDC), USDC);
  assert.equal(currencies("USDC", [ATE, USD, USDC]).parse("$1").currency, USDC);
  assert.throws(() => dollars(USDC, USDT), /could be USDC or USDT/);
  assert.throws(() => dollars({ ...USD, decimals: 0 }), /needs a currency with decimals/);
});

test("a seller's price must be one that the exchange holds", () => {
  assert.deepEqual(currencies().parseHoldable("$0.0001"), { amount: "100", asset: "USD" });
  assert.deepEqual(currencies().parseHoldable("10000"), { amount: "10000", asset: "ATE" });
  assert.throws(() => currencies().parseHoldable("$0.000099"), /from 0.000100 USD to 1000.0/);
  assert.throws(() => currencies().parseHoldable("10001"), /to 10000 ATE, not 10001 ATE/);
});

test("every amount survives being written and read, also beyond 2^53", () => {
  for (let seed = 0; seed < 2000; seed++) {
    const random = createHash("sha256").update(String(seed)).digest();
    const atomic = random.readBigUInt64BE() >> BigInt(random.readUInt8(8) % 64);
    const currency = { ...USD, decimals: seed % 19 };
    const read = currencies(undefined, [ATE, currency]).parse(format({ atomic, currency }));
    assert.equal(read.atomic, atomic, `seed ${seed}`);
  }
});
