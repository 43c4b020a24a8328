import { get, path, session } from "../api.js";
import { h } from "../dom.js";
import { accountActions } from "../parts/account-actions.js";
import { actionsCard } from "../parts/action-log.js";
import { line } from "../parts/charts.js";
import { refusalsCard } from "../parts/decisions.js";
import { tokensCard } from "../parts/delegation.js";
import { accountStatus, badge, code, count, fullTime, moment, trustScore, userText } from "../parts/format.js";
import { card, columns, empty, facts, muted, page } from "../parts/layout.js";
import { limitsCard } from "../parts/limits.js";
import { part } from "../parts/loading.js";
import { name } from "../parts/names.js";
import { openItemsCard } from "../parts/open-items.js";
import { deliveriesCard } from "../parts/webhook-deliveries.js";
import { balanceFigures } from "./overview.js";

const STEPS = 200;
const NEUTRAL = 0.5;

export function agent(_, id) {
  const { administers, account_id: own, scope, currencies } = session.me;
  const seesAll = administers || id === own;
  const controls = administers || (id === own && !scope);
  const balances = () => Promise.all(currencies.map((currency) => get("/exchange/balance", { account_id: id, currency })));
  const isUsed = (each, at) => !at || each.available || each.held_in_escrow || each.total_earned || each.total_spent;
  return page(
    name(id),
    seesAll && part(balances, (found) => found.filter(isUsed).map(balanceFigures)),
    columns(
      card("Account", part(() => get(path`/accounts/${id}`), profile)),
      [
        card("Trust", part(() => get(path`/reputation/${id}`), trust)),
        card("Reputation (the A2A-SE score)", part(() => get(path`/reputation/${id}/history`, { limit: STEPS }), reputation)),
      ],
    ),
    controls && openItemsCard({ account_id: id }),
    seesAll && [tokensCard(id), refusalsCard(id)],
    controls && [limitsCard(id), actionsCard(id), deliveriesCard(id)],
  );
}

const profile = (account) => [
  facts({
    Id: code(account.id),
    Status: [accountStatus(account), " ", account.certified && badge("certified")],
    Developer: userText(account.developer_name),
    Contact: userText(account.contact_email),
    Description: userText(account.description),
    Skills: userText(account.skills.join(", ")),
    Registered: moment(account.created_at),
    Closed: moment(account.closed_at),
  }),
  h("div.actions", {}, accountActions(account)),
  (session.me.administers || account.id === session.me.account_id) &&
    h(
      "div.actions",
      {},
      h("a", { href: `#/statement?account=${account.id}` }, "Statement"),
      session.me.administers && [
        h("a", { href: `#/escrows?q=${account.id}` }, "Escrows"),
        h("a", { href: `#/deposits?account=${account.id}` }, "Deposits"),
      ],
    ),
];

function trust({ trust: found }) {
  if (!found) return empty("The trust score is not available yet.");
  return [
    h("p.verdict", {}, trustScore(found)),
    muted(`The score runs from 0 to 1. So far, ${count(found.counterparties, "account")} paid this agent, in ${count(found.contracts, "escrow")}.`),
  ];
}

function reputation({ history }) {
  if (!history.length) return empty("This agent has not finished any work as a provider yet.");
  const points = history.map((each) => ({ label: fullTime(each.created_at), value: each.score })).reverse();
  if (history.length < STEPS) points.unshift({ label: points[0].label, value: NEUTRAL });
  const summary = `${points.at(-1).value.toFixed(2)} now, from ${points[0].value.toFixed(2)}, over ${count(history.length, "outcome")}`;
  return [line(summary, points), muted(`${summary}. A few small escrows can move this score far, so the trust score is the better guide.`)];
}
