/** Turns prices into whole atomic units. Nothing here is ever rounded. */

import type { AssetAmount, Price } from "@x402/core/types";
import type { Exchange } from "./exchange.js";

const PRICE = /^(\$)?\s*(\d{0,40})(?:\.(\d{1,40}))?\s*([a-z][\w-]{0,31})?$/i;
const EXAMPLES = `"0.0004", "$0.0004", "12 ATE" or { amount: "400", asset: "USD" }`;

/** A currency as GET /exchange/currencies gives it. Its bounds are in atomic units. */
export interface Currency {
  code: string;
  decimals: number;
  min_escrow: number;
  max_escrow: number;
}

export interface CurrencyList {
  currencies: Currency[];
  default_currency: string;
}

export interface Amount {
  atomic: bigint;
  currency: Currency;
}

export function listCurrencies(exchange: Exchange): Promise<CurrencyList> {
  return exchange.request<CurrencyList>("GET", "/exchange/currencies", "currencies");
}

/** The currencies that prices may be in: the chosen one, or else all of the exchange's. */
export class Currencies {
  readonly all: readonly Currency[];
  readonly #default: Currency;

  constructor(list: CurrencyList, chosen?: string) {
    this.all = list.currencies;
    this.#default = this.#named(chosen || list.default_currency);
    if (chosen) this.all = [this.#default];
  }

  /** Reads text or a number as whole units, and `{amount, asset}` as atomic units. */
  parse(price: Price): Amount {
    if (typeof price === "object" && price !== null) return this.#parseAtomic(price);
    const text = typeof price === "number" ? withoutExponent(price) : String(price).trim();
    const [, dollarSign, whole = "", fraction, code] = PRICE.exec(text) ?? [];
    if (!whole && !fraction) {
      throw new RangeError(`${quoted(price)} is not a price. Write ${EXAMPLES}.`);
    }
    const named = code ? this.#named(code) : undefined;
    const currency = dollarSign ? dollarsIn(named ? [named] : this.all) : (named ?? this.#default);
    if (currency.decimals && !fraction && !dollarSign && !code && BigInt(whole)) {
      const atomic = `{ amount: "${whole}", asset: "${currency.code}" }`;
      throw new RangeError(
        `${quoted(price)} is ambiguous. Write "${whole} ${currency.code}" for whole units, ` +
          `or ${atomic} for atomic units.`,
      );
    }
    const digits = (fraction ?? "").replace(/0+$/, "");
    if (digits.length > currency.decimals) {
      const step = format({ atomic: 1n, currency });
      throw new RangeError(`${quoted(price)} is finer than the currency, whose step is ${step}.`);
    }
    return { atomic: BigInt(whole + digits.padEnd(currency.decimals, "0")), currency };
  }

  /** Like `parse`, for an amount that the exchange must be able to hold. */
  parseHoldable(price: Price): AssetAmount {
    const { atomic, currency } = this.parse(price);
    const [least, most] = [BigInt(currency.min_escrow), BigInt(currency.max_escrow)];
    if (atomic < least || atomic > most) {
      throw new RangeError(
        `The exchange holds from ${format({ atomic: least, currency })} to ` +
          `${format({ atomic: most, currency })}, not ${format({ atomic, currency })}.`,
      );
    }
    return { amount: String(atomic), asset: currency.code };
  }

  #parseAtomic({ amount, asset }: AssetAmount): Amount {
    const isExact = typeof amount !== "number" || Number.isSafeInteger(amount);
    if (!isExact || !/^\d{1,40}$/.test(String(amount))) {
      throw new RangeError(`An amount is a whole number of atomic units, not ${quoted(amount)}.`);
    }
    return { atomic: BigInt(amount), currency: this.#named(asset) };
  }

  #named(code: string): Currency {
    const wanted = String(code).trim().toUpperCase();
    const found = this.all.find((each) => each.code === wanted);
    if (found) return found;
    throw new RangeError(`The currency must be ${codes(this.all)}, not ${quoted(code)}.`);
  }
}

/** Whether `$1` means one unit. Without decimals, the unit could as well be a cent. */
export function isDollar(currency: Currency): boolean {
  return currency.code.startsWith("USD") && currency.decimals > 0;
}

function dollarsIn(currencies: readonly Currency[]): Currency {
  const dollars = currencies.filter(isDollar);
  const found = dollars.length === 1 ? dollars[0] : dollars.find(({ code }) => code === "USD");
  if (found) return found;
  throw new RangeError(
    dollars.length
      ? `"$" is ambiguous: it could be ${codes(dollars)}. Name the currency.`
      : `"$" needs a currency with decimals whose code starts with USD, not ${codes(currencies)}.`,
  );
}

/** Writes whole units with all the decimals, as in "0.000400 USD". */
export function format({ atomic, currency: { code, decimals } }: Amount): string {
  const digits = String(atomic).padStart(decimals + 1, "0");
  const units = decimals ? `${digits.slice(0, -decimals)}.${digits.slice(-decimals)}` : digits;
  return `${units} ${code}`;
}

/** Shows a value from outside in a message, on one short line. */
export function quoted(value: unknown): string {
  return (typeof value === "string" ? JSON.stringify(value) : String(value)).slice(0, 80);
}

/** Writes 4e-7, as JavaScript prints small numbers, as 0.0000004. */
function withoutExponent(number: number): string {
  const [, first, rest = "", exponent] = /^(\d)(?:\.(\d+))?e-(\d+)$/.exec(String(number)) ?? [];
  return first ? `0.${"0".repeat(Number(exponent) - 1)}${first}${rest}` : String(number);
}

function codes(currencies: readonly Currency[]): string {
  return currencies.map((each) => each.code).join(" or ");
}
