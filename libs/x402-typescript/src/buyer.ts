import type { PaymentPolicy } from "@x402/core/client";
import type { Network, PaymentRequirements, Price } from "@x402/core/types";
import { BuyerScheme } from "./buyer-scheme.js";
import { Exchange, type ExchangeOptions } from "./exchange.js";
import { type Limits, refusalOf } from "./offers.js";
import { Currencies, type Currency, listCurrencies } from "./prices.js";
import { checkedHoldSeconds, SCHEMES } from "./terms.js";
import { VoucherSigner } from "./vouchers.js";

const DEFAULT_MAX_HOLD_SECONDS = 600;

/** The buyer's credential is its API key, or a token with `escrow:create` and `escrow:release`. */
export interface BuyerOptions extends ExchangeOptions {
  /** The most for one call, before the exchange's fee. The buyer pays only in its currency. */
  maxPrice: Price;
  /** The currency of `maxPrice`, if that names none. Defaults to the exchange's default. */
  currency?: string | undefined;
  /** The longest that a seller may hold the money: 1 to 86,400, and 600 unless set. */
  maxHoldSeconds?: number | undefined;
}

/** An account that buys calls through x402's clients. */
export class Buyer {
  /** The account that pays. */
  readonly accountId: string;
  /** The exchange as an x402 network, `clearhouse:<id>`. */
  readonly network: Network;
  /** What `wrapFetchWithPaymentFromConfig` and `x402Client.fromConfig` take. */
  readonly config: {
    schemes: { network: Network; client: BuyerScheme }[];
    policies: PaymentPolicy[];
    spendControls: { allowedAssets: { network: Network; asset: string }[] };
  };

  private constructor(signer: VoucherSigner, currencies: Currency[], limits: Limits) {
    const { accountId, network } = signer;
    this.accountId = accountId;
    this.network = network;
    this.config = {
      schemes: SCHEMES.map((name) => ({ network, client: new BuyerScheme(name, signer, limits) })),
      policies: [(_version, offers) => acceptable(offers, limits)],
      // The limits are left to the policy, whose error names the price and the limit.
      spendControls: {
        allowedAssets: currencies.map(({ code }) => ({ network, asset: code })),
      },
    };
  }

  /**
   * Registers the credential's signing key at the exchange. A purchase then needs no call to it.
   *
   * @param options - The exchange, the credential and the limits of one purchase.
   * @returns The buyer, which serves any number of purchases at once.
   * @throws ExchangeError if the exchange refuses the credential or does not answer.
   * @throws TypeError if the credential or `maxPrice` is missing, or the URL is not valid.
   * @throws RangeError if `maxPrice` is ambiguous or too fine, or another limit is not valid.
   */
  static async connect(options: BuyerOptions): Promise<Buyer> {
    if (options?.maxPrice === undefined) {
      throw new TypeError("Give maxPrice, the most that one call may cost.");
    }
    const seconds = options.maxHoldSeconds ?? DEFAULT_MAX_HOLD_SECONDS;
    const maxHoldSeconds = checkedHoldSeconds("maxHoldSeconds", seconds);
    const exchange = new Exchange(options);
    const list = await listCurrencies(exchange);
    const maxPrice = new Currencies(list, options.currency).parse(options.maxPrice);
    const signer = await VoucherSigner.register(exchange);
    return new Buyer(signer, list.currencies, {
      network: signer.network,
      maxPrice,
      maxHoldSeconds,
    });
  }
}

/** Drops the offers that the buyer refuses. Those on other networks are left to their schemes. */
function acceptable(offers: PaymentRequirements[], limits: Limits): PaymentRequirements[] {
  const refusals = offers.map((offer) =>
    offer.network === limits.network ? refusalOf(offer, limits) : undefined,
  );
  if (refusals.every(Boolean)) throw new Error(refusals[0]);
  return offers.filter((_offer, index) => !refusals[index]);
}
