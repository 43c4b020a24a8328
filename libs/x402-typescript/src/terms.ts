/** What sellers and buyers agree on. */

export const X402_VERSION = 2;
export const SCHEMES = ["exact", "upto"] as const;
export type SchemeName = (typeof SCHEMES)[number];
/** x402's flow that settles before the handler, and again after it. */
export const FLOW = "escrow";

const MAX_HOLD_SECONDS = 86_400;

/** Returns the length of a hold, or throws an error that names the option. */
export function checkedHoldSeconds(name: string, seconds: number): number {
  if (Number.isInteger(seconds) && seconds >= 1 && seconds <= MAX_HOLD_SECONDS) return seconds;
  throw new RangeError(`${name} must be a whole number from 1 to ${MAX_HOLD_SECONDS}.`);
}
