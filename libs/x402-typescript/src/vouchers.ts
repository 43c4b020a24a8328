/** Signs vouchers: each authorizes one hold, without showing the seller the buyer's credential. */

import { createPrivateKey, createPublicKey, type KeyObject, randomUUID, sign } from "node:crypto";
import type { Network, PaymentRequirements } from "@x402/core/types";
import type { Exchange } from "./exchange.js";

/** Every SDK derives the same key from a credential, so that no key has to be stored. */
const KEY_LABEL = "clearhouse x402 signing key v1";
/** What precedes the 32 bytes of an Ed25519 seed in PKCS #8 (RFC 8410). */
const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");
const VALID_SECONDS = 300;

interface Registration {
  key_id: string;
  account_id: string;
  network: Network;
}

export class VoucherSigner {
  readonly #key: KeyObject;
  readonly #keyId: string;

  private constructor(
    key: KeyObject,
    keyId: string,
    readonly accountId: string,
    readonly network: Network,
  ) {
    this.#key = key;
    this.#keyId = keyId;
  }

  /** Derives the credential's key, and tells the exchange its public half. */
  static async register(exchange: Exchange): Promise<VoucherSigner> {
    const der = Buffer.concat([PKCS8_PREFIX, exchange.hmac(KEY_LABEL)]);
    const key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
    const body = { public_key: createPublicKey(key).export({ format: "jwk" }).x };
    const answer = await exchange.request<Registration>("PUT", "/x402/key", "key_id", body);
    return new VoucherSigner(key, answer.key_id, answer.account_id, answer.network);
  }

  /** Returns a compact JWS that pays for this offer, once. */
  sign(offer: PaymentRequirements): string {
    const header = { alg: "EdDSA", typ: "clearhouse-voucher+jwt", kid: this.#keyId };
    const claims = {
      iss: this.accountId,
      sub: offer.payTo,
      aud: this.network,
      jti: randomUUID(),
      exp: Math.floor(Date.now() / 1000) + VALID_SECONDS,
      scheme: offer.scheme,
      asset: offer.asset,
      amount: offer.amount,
      resource: offer.extra.resource,
      hold_seconds: offer.maxTimeoutSeconds,
    };
    const signed = `${encoded(header)}.${encoded(claims)}`;
    return `${signed}.${sign(null, Buffer.from(signed), this.#key).toString("base64url")}`;
  }
}

function encoded(part: object): string {
  return Buffer.from(JSON.stringify(part)).toString("base64url");
}
