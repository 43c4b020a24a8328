import { refusalsCard, tokensCard } from "../parts/delegation.js";
import { page } from "../parts/layout.js";

export const tokens = () => page("Tokens", tokensCard(), refusalsCard());
