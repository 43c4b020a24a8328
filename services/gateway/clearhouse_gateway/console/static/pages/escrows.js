import { toDecimal } from "../amounts.js";
import { get, getPatiently, pages, path, session } from "../api.js";
import { h } from "../dom.js";
import { escrowTable } from "../parts/contract.js";
import { saveCsv } from "../parts/csv.js";
import { period, periodFilter } from "../parts/dates.js";
import { notify } from "../parts/dialogs.js";
import { downloadButton } from "../parts/downloads.js";
import { choiceFilter, filters, textFilter } from "../parts/filters.js";
import { count, number } from "../parts/format.js";
import { empty, muted, page } from "../parts/layout.js";
import { list, part } from "../parts/loading.js";
import { account, learnNames, nameOf } from "../parts/names.js";

const ROUTE = "/exchange/escrows";
const STATUSES = ["held", "partially_released", "disputed", "released", "refunded", "expired"];
const MOST_EXPORTED = 50_000;
const EXPORTED = `id status amount fee_amount currency released_amount requester_id requester provider_id
  provider task_id task_type group_id dispute_reason refund_reason created_at resolved_at billed_amount`.split(/\s+/);
const AMOUNTS = EXPORTED.filter((column) => column.endsWith("amount"));

export function escrows(query) {
  const render = (found) => {
    if (found.escrow) return escrowTable([found.escrow]);
    if (!found.query) return empty("No escrow, task, group or agent matches this search.");
    return list({
      route: ROUTE,
      query: found.query,
      key: "escrows",
      none: Object.keys(query).length ? "No escrow matches." : "There are no escrows yet.",
      render: (items, { total }) => [
        escrowTable(items),
        muted(count(total, "escrow"), found.query.account_id && [" of ", account(found.query.account_id)]),
      ],
    });
  };
  return page(
    "Escrows",
    filters(
      "escrows",
      [
        textFilter(session.me.administers ? "Escrow, task, group or agent" : "Escrow, task or group", "q", query),
        choiceFilter("Status", "status", query, STATUSES),
        periodFilter(query),
        query.token && textFilter("Made by the token", "token", query),
      ],
      exportButton(meaningOf(query, getPatiently)),
    ),
    h("section.card", {}, part(meaningOf(query, get), render)),
  );
}

/** Gives a function that finds what the search names: one escrow, or the query of a list. */
function meaningOf({ q, status, token, ...days }, ask) {
  const narrowed = { status, token, ...period(days) };
  const orNull = (error) => (error.status === 404 || error.status === 403 ? null : Promise.reject(error));
  return async () => {
    if (!q) return { query: narrowed };
    const escrow = /^[0-9a-f-]{32,36}$/i.test(q) && (await ask(path`/exchange/escrows/${q}`).catch(orNull));
    if (escrow) return { escrow };
    for (const label of ["task_id", "group_id"]) {
      if ((await ask(ROUTE, { [label]: q, limit: 1 })).total) return { query: { [label]: q, ...narrowed } };
    }
    const [agent] = session.me.administers ? (await ask("/accounts/admin/search", { q, limit: 1 })).bots : [];
    return agent ? { query: { account_id: agent.id, ...narrowed } } : {};
  };
}

const exportButton = (wanted) =>
  downloadButton(async (button) => {
    const { escrow, query } = await wanted();
    const found = escrow ? [escrow] : [];
    let total = found.length;
    for await (const each of query ? pages(ROUTE, query) : []) {
      if (!button.isConnected) return;
      found.push(...each.escrows);
      total = each.total;
      button.textContent = `Exporting ${number(found.length)}…`;
      if (found.length >= MOST_EXPORTED) break;
    }
    await save(found);
    const cut = found.length >= MOST_EXPORTED && total > found.length;
    notify(cut ? `Exported only the newest ${number(found.length)} of ${number(total)}.` : `Exported ${count(found.length, "escrow")}.`);
  });

async function save(found) {
  await learnNames(found.flatMap((each) => [each.requester_id, each.provider_id]));
  const named = found.map((each) => ({ ...each, requester: nameOf(each.requester_id), provider: nameOf(each.provider_id) }));
  // As in a statement, the amounts stay atomic units, and a currency with decimals adds columns.
  const inUnits = [...session.decimals.values()].some(Boolean) ? AMOUNTS : [];
  const rowOf = (each) => [
    ...EXPORTED.map((column) => each[column]),
    ...inUnits.map((column) => (each[column] == null ? null : toDecimal(each[column], each.currency))),
  ];
  saveCsv("escrows.csv", [...EXPORTED, ...inUnits.map((column) => `${column}_decimal`)], named.map(rowOf));
}
