// Finds what a shortened id stands for, when one is pasted into a search.

import { get } from "../api.js";

/** Whether the text is an id as `short` shows it. Without the ellipsis, only a UUID's end is taken for one. */
export function isShortId(typed) {
  const bare = typed.normalize("NFKC").replaceAll(/[\s\p{Cf}]/gu, "");
  return /^[0-9a-f]{8}$|\.{2,}[^.]{1,8}$/i.test(bare);
}

/** Gives {matches, complete}, where each match is {kind, id, account_id}. */
export const findIds = (typed) => get("/exchange/ids", { ending: typed });
