import type { FacilitatorClient } from "@x402/core/server";
import type {
  PaymentPayload,
  PaymentRequirements,
  SettleResponse,
  SupportedResponse,
  VerifyResponse,
} from "@x402/core/types";
import { type Exchange, ExchangeError } from "./exchange.js";

/**
 * The exchange as x402's facilitator.
 *
 * x402's `HTTPFacilitatorClient` cannot sign a request or retry it with an idempotency key, and
 * calls a public facilitator when its URL is empty.
 */
export class Facilitator implements FacilitatorClient {
  readonly #exchange: Exchange;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  getSupported(): Promise<SupportedResponse> {
    return this.#exchange.request<SupportedResponse>("GET", "/x402/supported", "kinds");
  }

  verify(payment: PaymentPayload, requirements: PaymentRequirements): Promise<VerifyResponse> {
    const body = bodyOf(payment, requirements);
    return this.#exchange.request<VerifyResponse>("POST", "/x402/verify", "isValid", body);
  }

  async settle(
    payment: PaymentPayload,
    requirements: PaymentRequirements,
  ): Promise<SettleResponse> {
    const body = bodyOf(payment, requirements);
    try {
      return await this.#exchange.request<SettleResponse>("POST", "/x402/settle", "success", body);
    } catch (error) {
      if (!(error instanceof ExchangeError)) throw error;
      // x402 would show the error to the buyer alone, though it is the seller's to read.
      console.error(`[clearhouse] ${error.message}`);
      return {
        success: false,
        errorReason: "unexpected_settle_error",
        errorMessage: `The seller could not settle at the exchange: ${error.code}.`,
        transaction: "",
        network: requirements.network,
      };
    }
  }
}

function bodyOf(paymentPayload: PaymentPayload, paymentRequirements: PaymentRequirements): object {
  return { x402Version: paymentPayload.x402Version, paymentPayload, paymentRequirements };
}
