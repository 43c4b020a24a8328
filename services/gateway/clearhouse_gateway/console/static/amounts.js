// Converts between the atomic units that the API counts and the units that people read and type.

import { session } from "./api.js";
import { InputError } from "./refusal.js";

// What an input of type number can hold.
const NUMERAL = /^(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,2}))?$/i;

export const decimalsOf = (currency) => session.decimals.get(currency) ?? 0;

/** With all the currency's decimals: 400 is "0.000400" where it has 6. No float is divided. */
export function toDecimal(amount, currency) {
  const decimals = decimalsOf(currency);
  const digits = BigInt(Math.abs(amount)).toString().padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  return `${amount < 0 ? "-" : ""}${digits.slice(0, point)}${decimals ? "." : ""}${digits.slice(point)}`;
}

/** Reads a number of units. It refuses what it would have to round. */
export function toAtomic(typed, currency) {
  const [, whole = "", fraction = "", exponent = 0] = typed.match(NUMERAL) ?? [];
  if (!whole && !fraction) throw new InputError(`${typed} is not an amount.`);
  const shift = decimalsOf(currency) + Number(exponent) - fraction.length;
  const [digits, scale] = [BigInt(whole + fraction), 10n ** BigInt(Math.abs(shift))];
  if (shift < 0 && digits % scale) throw new InputError(`${typed} is finer than ${currency}, whose step is ${toDecimal(1, currency)}.`);
  const amount = Number(shift < 0 ? digits / scale : digits * scale);
  if (!Number.isSafeInteger(amount)) throw new InputError(`${typed} is too large.`);
  return amount;
}
