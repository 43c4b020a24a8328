// The frame around the pages, and which page an address shows.

import { session } from "./api.js";
import { h, replace } from "./dom.js";
import { findProvider } from "./oidc.js";
import { actions } from "./pages/actions.js";
import { agent } from "./pages/agent.js";
import { agents } from "./pages/agents.js";
import { approvals } from "./pages/approvals.js";
import { books } from "./pages/books.js";
import { deposits } from "./pages/deposits.js";
import { dispute } from "./pages/dispute.js";
import { disputes } from "./pages/disputes.js";
import { escrow } from "./pages/escrow.js";
import { escrows } from "./pages/escrows.js";
import { group } from "./pages/group.js";
import { market } from "./pages/market.js";
import { operators } from "./pages/operators.js";
import { overview } from "./pages/overview.js";
import { signIn } from "./pages/sign-in.js";
import { statement } from "./pages/statement.js";
import { token } from "./pages/token.js";
import { tokens } from "./pages/tokens.js";
import { withdrawals } from "./pages/withdrawals.js";
import { work } from "./pages/work.js";
import { ANY_KIND, expandIds, withShortIds } from "./parts/id-search.js";
import { page } from "./parts/layout.js";
import { ROLES } from "./parts/permissions.js";
import { ROOT } from "./root.js";

const administers = (me) => me.administers;
const ownsOrAdministers = (me) => me.administers || me.account_id;

/**
 * The sections, in the order of the menu. `list` is the page at #/name, and `one` that at #/name/id.
 * `ownTitle` is the title for an account, `starts` puts a gap before the entry, and `boxes` are its search boxes.
 */
const SECTIONS = {
  "": { title: "Overview", list: overview },
  disputes: { title: "Disputes", list: disputes, one: dispute },
  escrows: { title: "Escrows", list: escrows, one: escrow, boxes: { q: ["escrow", "account"], token: ["token"] } },
  groups: { one: group, under: "escrows" },
  agents: { title: "Agents", ownTitle: "Account", list: agents, one: agent, shown: ownsOrAdministers, boxes: { q: ["account"] } },
  tokens: { title: "Tokens", list: tokens, one: token },
  market: { title: "Marketplace", list: market, one: work, shown: ownsOrAdministers, boxes: { q: [] } },
  deposits: { title: "Deposits", list: deposits, shown: administers, starts: true, boxes: { account: ["account"], reference: [] } },
  withdrawals: { title: "Withdrawals", list: withdrawals, shown: ownsOrAdministers },
  approvals: { title: "Approvals", list: approvals, shown: administers },
  statement: { title: "Statement", list: statement, shown: ownsOrAdministers, boxes: { account: ["account"] } },
  books: { title: "Books", list: books, shown: administers },
  operators: { title: "Operators", list: operators, shown: administers, starts: true },
  actions: { title: "Action log", list: actions, shown: administers, boxes: { target: ANY_KIND, operator: [] } },
};

const root = document.getElementById("app");
let provider = null;
let latest;

async function show() {
  const turn = (latest = {});
  document.querySelector("dialog")?.close();
  if (!session.me) return signIn(root, provider, show);
  const [, name = "", id, query] = location.hash.match(/^#\/([^/?]*)(?:\/([^?]+))?\/?(?:\?(.*))?$/) ?? [];
  const section = Object.hasOwn(SECTIONS, name) ? SECTIONS[name] : {};
  const view = (id ? section.one : section.list) ?? nowhere;
  const given = Object.fromEntries(new URLSearchParams(query));
  const boxes = withShortIds(given, section.boxes);
  const { query: meant, found } = boxes.length ? await expandIds(given, boxes) : { query: given, found: [] };
  if (turn !== latest) return;
  const focused = document.activeElement?.id;
  const main = h("main", {}, view(meant, id && decoded(id)));
  main.querySelector("form.filters")?.after(...found);
  replace(root, header(section.under ?? name), main);
  const heading = main.querySelector("h1");
  document.title = `${heading.textContent} · Clearhouse`;
  ((focused && document.getElementById(focused)) || heading).focus({ preventScroll: true });
  scrollTo(0, 0);
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const nowhere = () => page("No such page", h("a", { href: "#/" }, "Go to the overview"));

function header(current) {
  const { me } = session;
  const links = Object.entries(SECTIONS)
    .filter(([, { title, shown = () => true }]) => title && shown(me))
    .map(([name, { title, ownTitle = title, starts }]) =>
      h(starts ? "a.starts" : "a", { href: `#/${name}`, "aria-current": name === current && "page" }, me.administers ? title : ownTitle),
    );
  const who = me.operator ?? me.bot_name ?? "A token";
  const named = me.roles.length > 1 ? me.roles.filter((each) => each !== "viewer") : me.roles;
  const roles = me.roles.length === Object.keys(ROLES).length ? "all roles" : named.join(", ");
  return h(
    "header",
    {},
    h("p.brand", {}, h("img", { src: `${ROOT}/console/icon.svg`, alt: "" }), "Clearhouse"),
    h("nav", { "aria-label": "Sections" }, links),
    h(
      "div.who",
      {},
      h("p", {}, h("bdi", { title: who }, who), h("small", {}, roles)),
      h("button", { onclick: () => session.signOut() }, "Sign out"),
    ),
  );
}

session.onEnd = show;
replace(root, h("main", {}, h("p.state", { role: "status" }, "Loading…")));
[provider] = await Promise.all([findProvider(), session.resume().catch((error) => (session.problem = error.message))]);
addEventListener("hashchange", show);
show();
