// Runs the seller of the npm package's README, with routes that only the tests need.
import { paymentMiddlewareFromConfig, setSettlementOverrides } from "@x402/express";
import { app, seller } from "./seller.mjs";

const routes = { "/broken": seller.exact("5"), "/tokens": seller.upto("$0.01") };
app.use(paymentMiddlewareFromConfig(routes, seller.facilitator, seller.schemes));

app.get("/broken", async () => {
  throw new Error("The handler is broken.");
});

app.get("/tokens", ({ query: { used } }, response) => {
  setSettlementOverrides(response, { amount: String(used) });
  response.json({ used });
});
