/** Decides whether a buyer pays for an offer. Every field of an offer comes from the seller. */

import type { Network, PaymentRequirements } from "@x402/core/types";
import { type Amount, format, quoted } from "./prices.js";
import { FLOW } from "./terms.js";

const MAX_RESOURCE_LENGTH = 2048;

export interface Limits {
  network: Network;
  maxPrice: Amount;
  maxHoldSeconds: number;
}

/** Returns why the buyer refuses the offer, or undefined if it pays. */
export function refusalOf(offer: PaymentRequirements, limits: Limits): string | undefined {
  const { network, asset, amount, payTo, maxTimeoutSeconds: seconds, extra } = offer;
  const { maxPrice, maxHoldSeconds } = limits;
  const { currency } = maxPrice;
  if (network !== limits.network) {
    return `The seller is on the network ${quoted(network)}, not on ${limits.network}.`;
  }
  if (asset !== currency.code) {
    return `The seller asks for ${quoted(asset)}, but maxPrice is in ${currency.code}.`;
  }
  if (typeof amount !== "string" || !/^[1-9]\d{0,77}$/.test(amount)) {
    return `The seller asks for ${quoted(amount)}, which is not an amount.`;
  }
  if (BigInt(amount) > maxPrice.atomic) {
    const asked = format({ atomic: BigInt(amount), currency });
    return `The seller asks for ${asked}, but maxPrice is ${format(maxPrice)}.`;
  }
  if (!Number.isInteger(seconds) || seconds < 1 || seconds > maxHoldSeconds) {
    const asked = `a hold of ${quoted(seconds)} s`;
    return `The seller asks for ${asked}, but maxHoldSeconds allows 1 to ${maxHoldSeconds}.`;
  }
  if (typeof payTo !== "string" || !payTo) return "The seller names no account to pay.";
  if (extra?.paymentFlow !== FLOW) {
    return "The seller does not offer the escrow flow, which returns the money if a call fails.";
  }
  const { resource } = extra;
  if (typeof resource !== "string" || !resource || resource.length > MAX_RESOURCE_LENGTH) {
    return `The seller must name the resource, in at most ${MAX_RESOURCE_LENGTH} characters.`;
  }
  return undefined;
}
