import { session } from "../api.js";
import { bansCard } from "../parts/bans.js";
import { refusalsCard } from "../parts/decisions.js";
import { tokensCard } from "../parts/delegation.js";
import { page } from "../parts/layout.js";

export function tokens() {
  const { administers, scope } = session.me;
  return page("Tokens", tokensCard(), refusalsCard(), (administers || !scope) && bansCard());
}
