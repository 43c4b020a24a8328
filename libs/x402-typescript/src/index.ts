export { Buyer, type BuyerOptions } from "./buyer.js";
export type { BuyerScheme } from "./buyer-scheme.js";
export { ExchangeError, type ExchangeOptions } from "./exchange.js";
export { type RouteOptions, type RoutePrice, Seller, type SellerOptions } from "./seller.js";
export type { SellerScheme } from "./seller-scheme.js";
