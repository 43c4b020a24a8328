import type { FacilitatorClient, SettlePhase } from "@x402/core/server";
import type {
  AssetAmount,
  Network,
  PaymentPayload,
  PaymentRequirements,
  Price,
  SchemeNetworkServer,
  SchemePaymentRequiredContext,
  SettleContext,
  SettleFailureContext,
  VerifiedPaymentCanceledContext,
} from "@x402/core/types";
import { type Currencies, isDollar } from "./prices.js";
import { checkedHoldSeconds, FLOW, type SchemeName } from "./terms.js";

const PHASES: Record<SettlePhase, string> = {
  "before-handler": "hold",
  "after-handler": "capture",
  cancel: "cancel",
};

/**
 * The seller's side of one scheme, for x402's resource server. `Seller.schemes` has both.
 *
 * It keeps nothing between calls, so any number of requests and processes can share an account.
 */
export class SellerScheme implements SchemeNetworkServer {
  readonly defaultAssetTransferMethod = "default";
  readonly paymentFlows = { default: { supported: [FLOW], default: FLOW } } as const;
  readonly schemeHooks = {
    onSettleFailure: (failure: SettleFailureContext) => this.#cancelIfNotCaptured(failure),
  };
  readonly #network: Network;
  readonly #currencies: Currencies;
  readonly #facilitator: FacilitatorClient;

  constructor(
    readonly scheme: SchemeName,
    network: Network,
    currencies: Currencies,
    facilitator: FacilitatorClient,
  ) {
    this.#network = network;
    this.#currencies = currencies;
    this.#facilitator = facilitator;
  }

  async parsePrice(price: Price): Promise<AssetAmount> {
    return this.#currencies.parseHoldable(price);
  }

  /** x402 asks for these to read an override such as "$0.0002", so only dollars have them. */
  getAssetDecimals(asset: string): number | undefined {
    return this.#currencies.all.find((each) => each.code === asset && isDollar(each))?.decimals;
  }

  async enhancePaymentRequirements(
    requirements: PaymentRequirements,
  ): Promise<PaymentRequirements> {
    checkedHoldSeconds("maxTimeoutSeconds", requirements.maxTimeoutSeconds);
    return requirements;
  }

  /**
   * Names the resource in each offer. x402 builds the offers anew for the paid request, and settles
   * with those, so the exchange hears of the resource that is served and not of the buyer's claim.
   */
  async enrichPaymentRequiredResponse({
    requirements,
    resourceInfo,
  }: SchemePaymentRequiredContext): Promise<PaymentRequirements[]> {
    return requirements.map((offer) =>
      offer.scheme === this.scheme && offer.network === this.#network
        ? { ...offer, extra: { resource: resourceInfo.url, ...offer.extra } }
        : offer,
    );
  }

  /** x402 refuses a payment whose own payload has one of these keys, so both are always given. */
  async enrichSettlementPayload({
    phase,
    requirements,
  }: SettleContext): Promise<Record<string, unknown>> {
    return sellersFields(phase, requirements);
  }

  /** A request that placed no hold must not cancel one: that hold is its duplicate's. */
  settleOnCancel({
    settledPhases,
    requirements,
  }: VerifiedPaymentCanceledContext): PaymentRequirements | undefined {
    return settledPhases.includes("before-handler") ? { ...requirements, amount: "0" } : undefined;
  }

  /** x402 withholds the answer after a failed capture, so the buyer gets its money back at once. */
  async #cancelIfNotCaptured(failure: SettleFailureContext): Promise<void> {
    const { phase, paymentPayload, requirements, error } = failure;
    if (phase !== "after-handler") return;
    console.error(`[clearhouse] Cancelling a payment that was not captured: ${error.message}`);
    const payload = { ...paymentPayload.payload, ...sellersFields("cancel", requirements) };
    const payment = { ...paymentPayload, payload } as PaymentPayload;
    await this.#facilitator.settle(payment, { ...requirements, amount: "0" });
  }
}

function sellersFields(phase: SettlePhase, { extra }: SettleContext["requirements"]) {
  if (typeof extra.resource !== "string") {
    throw new Error(
      "Settle with an offer from createPaymentRequiredResponse: it has the resource.",
    );
  }
  return { phase: PHASES[phase], resource: extra.resource };
}
