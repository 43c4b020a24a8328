import type { PaymentOption } from "@x402/core/http";
import type {
  FacilitatorClient,
  RouteConfig,
  SettlementFailedResponseBody,
} from "@x402/core/server";
import type { Network, Price } from "@x402/core/types";
import { Exchange, ExchangeError, type ExchangeOptions } from "./exchange.js";
import { Facilitator } from "./facilitator.js";
import { Currencies, listCurrencies } from "./prices.js";
import { SellerScheme } from "./seller-scheme.js";
import { checkedHoldSeconds, SCHEMES, type SchemeName } from "./terms.js";

const DEFAULT_HOLD_SECONDS = 300;
const MAY_DELIVER = /(^| )settlement:(escrow:deliver|admin)( |$)/;

/** The seller's credential is its API key, or a token with the scope `escrow:deliver`. */
export interface SellerOptions extends ExchangeOptions {
  /** The currency of all prices. Without it, a price that names none is in the default one. */
  currency?: string | undefined;
}

/** A price, or a function that gives one for each request. */
export type RoutePrice = PaymentOption["price"];

/** The length of the hold, and any other field of x402's route, such as `description`. */
export interface RouteOptions extends Omit<RouteConfig, "accepts"> {
  /** How long the handler may take before the money goes back: 1 to 86,400, and 300 unless set. */
  holdSeconds?: number | undefined;
}

/** An account that sells calls through x402's middleware. */
export class Seller {
  /** The scheme classes for `exact` and `upto`, as x402's middleware takes them. */
  readonly schemes: { network: Network; server: SellerScheme }[];
  readonly #currencies: Currencies;

  private constructor(
    /** The account that is paid: x402's `payTo`. */
    readonly accountId: string,
    /** The exchange as an x402 network, `clearhouse:<id>`. */
    readonly network: Network,
    /** The exchange as x402's facilitator client. */
    readonly facilitator: FacilitatorClient,
    currencies: Currencies,
  ) {
    this.#currencies = currencies;
    this.schemes = SCHEMES.map((scheme) => ({
      network,
      server: new SellerScheme(scheme, network, currencies, facilitator),
    }));
  }

  /**
   * Asks the exchange for its network, its currencies and the seller's account.
   *
   * @param options - The exchange, the credential and the currency.
   * @returns The seller, which serves any number of routes and requests.
   * @throws ExchangeError if the exchange refuses the credential or does not answer.
   * @throws TypeError if the credential is missing or cannot sell, or the URL is not valid.
   * @throws RangeError if the exchange has no such currency.
   */
  static async connect(options: SellerOptions = {}): Promise<Seller> {
    const exchange = new Exchange(options);
    const facilitator = new Facilitator(exchange);
    const [accountId, network, list] = await Promise.all([
      accountOf(exchange),
      networkOf(facilitator),
      listCurrencies(exchange),
    ]);
    return new Seller(accountId, network, facilitator, new Currencies(list, options.currency));
  }

  /**
   * Describes a route with a fixed price.
   *
   * @param price - Such as `"0.0004"`, `"$0.0004"` or `"12 ATE"`.
   * @param options - The length of the hold, and x402's other fields of a route.
   * @returns The route, for x402's middleware.
   * @throws RangeError if the price is ambiguous, too fine or not one that the exchange holds.
   */
  exact(price: RoutePrice, options: RouteOptions = {}): RouteConfig {
    return this.#route("exact", price, options);
  }

  /**
   * Describes a route whose handler reports what it used, with x402's settlement overrides.
   *
   * @param price - The most that a call costs, and what it costs if the handler reports nothing.
   * @param options - The length of the hold, and x402's other fields of a route.
   * @returns The route, for x402's middleware.
   * @throws RangeError if the price is ambiguous, too fine or not one that the exchange holds.
   */
  upto(price: RoutePrice, options: RouteOptions = {}): RouteConfig {
    return this.#route("upto", price, options);
  }

  /**
   * Converts a price to atomic units, in which a settlement override is given.
   *
   * @param price - Such as `"$0.0004"`, in the currency of the route.
   * @returns The atomic units: `400n` in a currency with 6 decimals.
   * @throws RangeError if the price is ambiguous or too fine.
   */
  atomic(price: Price): bigint {
    return this.#currencies.parse(price).atomic;
  }

  #route(scheme: SchemeName, price: RoutePrice, options: RouteOptions): RouteConfig {
    const { holdSeconds = DEFAULT_HOLD_SECONDS, ...route } = options;
    const accepts = {
      scheme,
      network: this.network,
      payTo: this.accountId,
      price: typeof price === "function" ? price : this.#currencies.parseHoldable(price),
      maxTimeoutSeconds: checkedHoldSeconds("holdSeconds", holdSeconds),
    };
    return { settlementFailedResponseBody: refusalBody, ...route, accepts };
  }
}

async function networkOf(facilitator: FacilitatorClient): Promise<Network> {
  const { kinds } = await facilitator.getSupported();
  const kind = kinds.find(({ network }) => network.startsWith("clearhouse:"));
  if (kind) return kind.network;
  throw new ExchangeError("The exchange offers no network of its own.", "UNEXPECTED_ANSWER", 200);
}

async function accountOf(exchange: Exchange): Promise<string> {
  type Caller = { account_id: string | null; scope: string | null };
  const { account_id, scope } = await exchange.request<Caller>("GET", "/auth/me", "account_id");
  if (account_id && (!scope || MAY_DELIVER.test(scope))) return account_id;
  throw new TypeError("A seller needs an account's key, or its token with escrow:deliver.");
}

/** Says in the body why a payment failed. x402 says so only in a header, in base64. */
const refusalBody: SettlementFailedResponseBody = (_request, { errorReason, errorMessage }) => ({
  contentType: "application/json",
  body: { error: errorReason, message: errorMessage },
});
