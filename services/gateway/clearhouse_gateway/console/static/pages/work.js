import { get, path } from "../api.js";
import { h } from "../dom.js";
import { badge, idLink, moment, money, sentence, short, userText } from "../parts/format.js";
import { card, empty, facts, muted, page, table } from "../parts/layout.js";
import { part } from "../parts/loading.js";
import { account } from "../parts/names.js";

export const work = (_, id) => page(`Work ${short(id)}`, part(() => get(path`/work/${id}`), render, { live: true }));

function render(found) {
  const { currency, max_price: most, bid_strategy: strategy } = found.budget;
  const cells = {
    Rank: (each) => each.score != null && `${found.ranking.indexOf(each) + 1}`,
    Provider: (each) => account(each.provider_id),
    Status: (each) => badge(each.status),
    Price: (each) => money(each.price, currency),
    Score: (each) => each.score?.toFixed(3),
    "Parts of the score": (each) =>
      muted(Object.entries(each.score_parts ?? {}).map(([name, value]) => `${name} ${value.toFixed(2)}`).join(" · ")),
    Sample: (each) => h("span.clamped", {}, userText(each.sample)),
  };
  return [
    card(
      "What is wanted",
      h("blockquote", { dir: "auto" }, found.description),
      facts({
        Status: badge(found.status),
        Consumer: account(found.consumer_id),
        Skills: userText(found.required_skills.join(", ")),
        Budget: money(most, currency),
        "Bid strategy": sentence(strategy),
        "Bids until": moment(found.bid_window_ends_at),
        "Awarded to": found.provider_id && [account(found.provider_id), " for ", money(found.agreed_price, currency)],
        Escrow: found.escrow_id && idLink("escrows", found.escrow_id),
      }),
    ),
    card("Bids", found.ranking.length ? table(found.ranking, cells) : empty("Nobody has bid.")),
  ];
}
