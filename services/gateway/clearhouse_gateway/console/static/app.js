// The frame around the pages, and which page an address shows.

import { session } from "./api.js";
import { h, replace } from "./dom.js";
import { agent } from "./pages/agent.js";
import { agents } from "./pages/agents.js";
import { dispute } from "./pages/dispute.js";
import { disputes } from "./pages/disputes.js";
import { escrow } from "./pages/escrow.js";
import { escrows } from "./pages/escrows.js";
import { group } from "./pages/group.js";
import { market } from "./pages/market.js";
import { overview } from "./pages/overview.js";
import { signIn } from "./pages/sign-in.js";
import { tokens } from "./pages/tokens.js";
import { withdrawals } from "./pages/withdrawals.js";
import { work } from "./pages/work.js";
import { page } from "./parts/layout.js";

const ownsOrAdministers = (me) => me.administers || me.account_id;

const SECTIONS = {
  "": { title: "Overview", list: overview },
  disputes: { title: "Disputes", list: disputes, one: dispute },
  escrows: { title: "Escrows", list: escrows, one: escrow },
  groups: { one: group, under: "escrows" },
  agents: { title: "Agents", list: agents, one: agent, shown: ownsOrAdministers },
  tokens: { title: "Tokens", list: tokens },
  withdrawals: { title: "Withdrawals", list: withdrawals, shown: ownsOrAdministers },
  market: { title: "Marketplace", list: market, one: work, shown: ownsOrAdministers },
};

const root = document.getElementById("app");

function show() {
  document.querySelector("dialog")?.close();
  if (!session.me) return signIn(root, show);
  const [, name = "", id, query] = location.hash.match(/^#\/([^/?]*)(?:\/([^?]+))?\/?(?:\?(.*))?$/) ?? [];
  const section = Object.hasOwn(SECTIONS, name) ? SECTIONS[name] : {};
  const view = (id ? section.one : section.list) ?? nowhere;
  const focused = document.activeElement?.id;
  const main = h("main", {}, view(Object.fromEntries(new URLSearchParams(query)), id && decoded(id)));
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
    .map(([name, { title }]) =>
      h("a", { href: `#/${name}`, "aria-current": name === current && "page" }, title),
    );
  const who = me.bot_name ?? (me.scope ? "A token" : "Operator");
  return h(
    "header",
    {},
    h("p.brand", {}, h("img", { src: "/console/icon.svg", alt: "" }), "Clearhouse"),
    h("nav", { "aria-label": "Sections" }, links),
    h("p.who", {}, h("bdi", {}, who), h("button", { onclick: () => session.end() }, "Sign out")),
  );
}

session.onEnd = show;
addEventListener("hashchange", show);
replace(root, h("main", {}, h("p.state", { role: "status" }, "Loading…")));
session.begin().catch((error) => (session.problem = error.message)).then(show);
