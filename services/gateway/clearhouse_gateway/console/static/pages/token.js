import { get, path, search, session } from "../api.js";
import { h } from "../dom.js";
import { actionsCard } from "../parts/action-log.js";
import { requestsCard } from "../parts/decisions.js";
import { tree } from "../parts/delegation.js";
import { code, moment, short, userText } from "../parts/format.js";
import { card, facts, page } from "../parts/layout.js";
import { part } from "../parts/loading.js";
import { actor } from "../parts/names.js";
import { openItemsCard } from "../parts/open-items.js";

export function token(_, jti) {
  const { administers, scope } = session.me;
  const seesAll = administers || !scope;
  const withChildren = (each) => [each, ...each.children.flatMap(withChildren)];
  const render = (found) => [
    tree(withChildren(found), true),
    facts({
      Id: code(found.jti),
      Issuer: userText(found.issuer),
      "Delegated from": found.parent_jti && actor(`token:${found.parent_jti}`),
      Issued: moment(found.created_at),
      Revoked: moment(found.revoked_at),
      Escrows: seesAll && found.account_id && h("a", { href: `#/escrows${search({ token: jti })}` }, "All escrows created with this token"),
    }),
  ];
  return page(
    `Token ${short(jti)}`,
    card("Delegation", part(() => get(path`/auth/tokens/${jti}`), render)),
    seesAll && openItemsCard({ token: jti }),
    requestsCard(jti),
    actionsCard(jti),
  );
}
