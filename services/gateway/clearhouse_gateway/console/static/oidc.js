// Signs an operator in at the identity provider: OpenID Connect's code flow, with PKCE.

import { Refusal } from "./refusal.js";
import { ROOT } from "./root.js";

const ATTEMPT = "clearhouse.oidc.attempt";
const TOKENS = "clearhouse.oidc.tokens";
const TIMEOUT_MS = 15_000;
const RENEW_AFTER_SHARE = 0.75;
const REDIRECT_URI = `${location.origin}${ROOT}/console`;

let renewal = null;

const stored = (name) => JSON.parse(sessionStorage.getItem(name));

const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

const randomText = () => base64url(crypto.getRandomValues(new Uint8Array(32)));

/** Gives {issuer, client_id, audience, scope}, or null if the exchange has no provider. */
export const findProvider = () =>
  fetch(`${ROOT}/console/provider.json`).then((response) => (response.ok ? response.json() : null)).catch(() => null);

export const isSignedIn = () => stored(TOKENS) !== null;

export const forget = () => sessionStorage.removeItem(TOKENS);

/** Leaves for the provider's page, which comes back to `finishSignIn`. */
export async function startSignIn({ issuer, client_id, audience, scope }) {
  if (!crypto.subtle) throw new Refusal("A browser allows this sign-in only over HTTPS or on loopback.");
  const provider = { ...(await discover(issuer)), client_id };
  const [state, verifier] = [randomText(), randomText()];
  const challenge = base64url(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier)));
  sessionStorage.setItem(ATTEMPT, JSON.stringify({ provider, state, verifier, place: location.hash }));
  visit(provider.authorization_endpoint, {
    response_type: "code",
    client_id,
    redirect_uri: REDIRECT_URI,
    scope,
    state,
    code_challenge: challenge,
    code_challenge_method: "S256",
    ...(audience && { audience }),
  });
}

/** Trades the code in the address for tokens, if there is one, and takes it out of the history. */
export async function finishSignIn() {
  const answer = Object.fromEntries(new URLSearchParams(location.search));
  if (!answer.code && !answer.error) return;
  const attempt = stored(ATTEMPT);
  sessionStorage.removeItem(ATTEMPT);
  history.replaceState(null, "", `${ROOT}/console${attempt?.place ?? ""}`);
  if (!attempt || answer.state !== attempt.state) throw new Refusal("This sign-in was not started in this tab. Try again.");
  const { provider, verifier } = attempt;
  if (answer.iss && answer.iss !== provider.issuer) throw new Refusal("Another identity provider answered. Try again.");
  if (answer.error) throw refusedByProvider(answer, 401);
  const grant = { grant_type: "authorization_code", code: answer.code, redirect_uri: REDIRECT_URI, code_verifier: verifier };
  sessionStorage.setItem(TOKENS, JSON.stringify(await requestTokens(provider, grant)));
}

/** Gives the access token, renewed if it is near its end, or null if nobody is signed in. */
export async function accessToken() {
  const tokens = stored(TOKENS);
  if (tokens?.refresh_token && Date.now() >= tokens.renewAt) {
    // One renewal serves all requests, since a provider may accept each refresh token only once.
    await (renewal ??= renew(tokens).finally(() => (renewal = null)));
  }
  return stored(TOKENS)?.access_token ?? null;
}

/** Also ends the session at the provider, or the next person at this browser would need no password. */
export function signOut() {
  const { provider, id_token } = stored(TOKENS) ?? {};
  forget();
  if (!provider?.end_session_endpoint) return;
  const hint = id_token && { id_token_hint: id_token };
  visit(provider.end_session_endpoint, { client_id: provider.client_id, post_logout_redirect_uri: REDIRECT_URI, ...hint });
}

async function renew(old) {
  try {
    const fresh = await requestTokens(old.provider, { grant_type: "refresh_token", refresh_token: old.refresh_token });
    if (isSignedIn()) sessionStorage.setItem(TOKENS, JSON.stringify({ ...old, ...fresh }));
  } catch (error) {
    if (error.status === 400 || error.status === 401) {
      forget();
      throw new Refusal("Your session at the identity provider has ended. Sign in again.", 401);
    }
    if (Date.now() >= old.expiresAt) throw error;
  }
}

async function requestTokens(provider, grant) {
  const body = new URLSearchParams({ client_id: provider.client_id, ...grant });
  const askedAt = Date.now();
  const tokens = await ask(provider.token_endpoint, { method: "POST", body });
  const lifeMs = (tokens.expires_in ?? 60) * 1000;
  return { ...tokens, provider, renewAt: askedAt + lifeMs * RENEW_AFTER_SHARE, expiresAt: askedAt + lifeMs };
}

async function discover(name) {
  const bare = (url) => url?.replace(/\/+$/, "");
  const found = await ask(`${bare(name)}/.well-known/openid-configuration`);
  const { issuer, authorization_endpoint, token_endpoint, end_session_endpoint } = found;
  if (bare(issuer) !== bare(name)) throw new Refusal(`The identity provider calls itself ${issuer}, but the exchange expects ${name}.`);
  return { issuer, authorization_endpoint, token_endpoint, end_session_endpoint };
}

async function ask(url, options) {
  let response;
  try {
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS), cache: "no-store" });
  } catch {
    throw new Refusal(`The identity provider cannot be reached, or does not allow the web origin ${location.origin}.`);
  }
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw refusedByProvider({ error: `status ${response.status}`, ...answer }, response.status);
}

const refusedByProvider = ({ error, error_description: description }, status) =>
  new Refusal(`The identity provider refused: ${description ?? error}`, status);

function visit(endpoint, parameters) {
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  location.assign(url);
}
