// Draws escrows from left to right, each after those that it depends on.

import { h, svg } from "../dom.js";
import { moneyText, short, words } from "./format.js";

const [WIDTH, HEIGHT, GAP_X, GAP_Y, MARGIN] = [184, 62, 56, 18, 4];
const LABEL_CHARACTERS = 20;

function placesOf(escrows) {
  const byId = new Map(escrows.map((each) => [each.id, each]));
  const depths = new Map();
  const depthOf = (id) => {
    if (!depths.has(id)) depths.set(id, Math.max(-1, ...upstreamOf(byId.get(id), byId).map(depthOf)) + 1);
    return depths.get(id);
  };
  const rows = [];
  const place = ({ id }) => {
    const column = depthOf(id);
    const row = (rows[column] = (rows[column] ?? -1) + 1);
    return [id, { x: MARGIN + column * (WIDTH + GAP_X), y: MARGIN + row * (HEIGHT + GAP_Y) }];
  };
  return new Map(escrows.map(place));
}

const upstreamOf = (escrow, known) => escrow.depends_on.filter((id) => known.has(id));

function edge(from, to) {
  const [x1, y1, x2, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.x, to.y + HEIGHT / 2];
  const curve = (x, fromY, toY, endX = x + GAP_X) => `C${x + GAP_X / 2} ${fromY} ${x + GAP_X / 2} ${toY} ${endX} ${toY}`;
  // Past other columns it runs between two rows, or it would seem to come from a box that hides it.
  const isLong = x2 - x1 > GAP_X;
  const lane = isLong ? from.y + HEIGHT + GAP_Y / 2 : y1;
  const detour = isLong ? `${curve(x1, y1, lane)}H${x2 - GAP_X}` : "";
  const d = `M${x1} ${y1}${detour}${curve(x2 - GAP_X, lane, y2, x2 - 2)}m-7 -5l7 5l-7 5`;
  return svg("path", { class: "edge", d });
}

function node(escrow, { x, y }) {
  const letters = [...(escrow.task_id ?? escrow.task_type ?? short(escrow.id))];
  const label = letters.slice(0, LABEL_CHARACTERS).join("") + (letters.length > LABEL_CHARACTERS ? "…" : "");
  const detail = `${moneyText(escrow.amount, escrow.currency)} · ${words(escrow.status)}`;
  return svg(
    "a",
    { href: `#/escrows/${escrow.id}`, class: `node ${escrow.status}`, "aria-label": `${label} ${detail}` },
    svg(
      "svg",
      { x, y, width: WIDTH, height: HEIGHT },
      svg("rect", { x: 1, y: 1, width: WIDTH - 2, height: HEIGHT - 2, rx: 8 }),
      svg("text", { x: 14, y: 26 }, label),
      svg("text", { x: 14, y: 46, class: "detail" }, detail),
    ),
  );
}

export function graph(escrows) {
  const places = placesOf(escrows);
  const far = (axis) => Math.max(...[...places.values()].map((each) => each[axis])) + MARGIN;
  const edges = escrows.flatMap((each) =>
    upstreamOf(each, places).map((id) => edge(places.get(id), places.get(each.id))),
  );
  const nodes = escrows.map((each) => node(each, places.get(each.id)));
  return h("div.graph", {}, svg("svg", { width: far("x") + WIDTH, height: far("y") + HEIGHT + GAP_Y / 2 }, edges, nodes));
}
