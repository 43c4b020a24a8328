import { pages } from "../api.js";
import { escrowTable } from "../parts/contract.js";
import { idLink, number, userText } from "../parts/format.js";
import { graph } from "../parts/graph.js";
import { card, empty, muted, page } from "../parts/layout.js";
import { part } from "../parts/loading.js";

const MOST_DRAWN = 1000;

export function group(_, id) {
  async function load() {
    const found = { escrows: [] };
    for await (const { escrows, total } of pages("/exchange/escrows", { group_id: id })) {
      found.total = total;
      if (found.escrows.unshift(...escrows.reverse()) >= MOST_DRAWN) break;
    }
    return found;
  }
  return page(["Group ", userText(id)], part(load, render));
}

function render({ escrows, total }) {
  if (!escrows.length) return empty("No escrow is in this group.");
  const upstream = { "Depends on": (each) => each.depends_on.map((id) => [idLink("escrows", id), " "]) };
  return [
    card(
      "Dependencies",
      graph(escrows),
      muted(
        "An arrow from A to B means that B can be released only after A.",
        total > escrows.length && ` These are the newest ${number(escrows.length)} of ${number(total)}.`,
      ),
    ),
    card("Escrows", escrowTable(escrows, upstream)),
  ];
}
