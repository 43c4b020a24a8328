import type {
  PaymentPayloadResult,
  PaymentRequirements,
  SchemeNetworkClient,
} from "@x402/core/types";
import { type Limits, refusalOf } from "./offers.js";
import { type SchemeName, X402_VERSION } from "./terms.js";
import type { VoucherSigner } from "./vouchers.js";

/**
 * The buyer's side of one scheme, for x402's client. `Buyer.config.schemes` has both.
 *
 * It applies the buyer's limits itself, whatever spend controls the client has.
 */
export class BuyerScheme implements SchemeNetworkClient {
  readonly #signer: VoucherSigner;
  readonly #limits: Limits;

  constructor(
    readonly scheme: SchemeName,
    signer: VoucherSigner,
    limits: Limits,
  ) {
    this.#signer = signer;
    this.#limits = limits;
  }

  async createPaymentPayload(
    x402Version: number,
    offer: PaymentRequirements,
  ): Promise<PaymentPayloadResult> {
    if (x402Version !== X402_VERSION) {
      throw new Error(`The exchange takes only payments of x402 version ${X402_VERSION}.`);
    }
    const refusal = refusalOf(offer, this.#limits);
    if (refusal) throw new Error(refusal);
    return { x402Version, payload: { voucher: this.#signer.sign(offer) } };
  }
}
