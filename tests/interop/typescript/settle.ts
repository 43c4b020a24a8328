// Registers two accounts and settles an escrow, with the types that openapi-typescript generates.
import { randomUUID } from "node:crypto";
import createClient from "openapi-fetch";
import type { components, paths } from "./generated.js";

const api = createClient<paths>({ baseUrl: process.argv[2] });

function answerOf<T>(result: { data?: T; error?: components["schemas"]["Error"] }): T {
  if (result.data === undefined) throw new Error(result.error?.error.message);
  return result.data;
}

async function register() {
  const body = {
    bot_name: `typescript-${randomUUID()}`,
    developer_id: "acme",
    developer_name: "Acme",
    contact_email: "agents@example.com",
  };
  const { account, api_key } = answerOf(await api.POST("/v1/accounts/register", { body }));
  return { id: account.id, headers: { Authorization: `Bearer ${api_key}` } };
}

const [{ headers }, provider] = [await register(), await register()];
const body = { provider_id: provider.id, amount: 10 };
const { escrow_id } = answerOf(await api.POST("/v1/exchange/escrow", { body, headers }));
const released = answerOf(await api.POST("/v1/exchange/release", { body: { escrow_id }, headers }));
const again = await api.POST("/v1/exchange/release", { body: { escrow_id }, headers });
const balance = answerOf(await api.GET("/v1/exchange/balance", { headers: provider.headers }));

console.log(JSON.stringify([released.status, again.error?.error.code, balance.available]));
