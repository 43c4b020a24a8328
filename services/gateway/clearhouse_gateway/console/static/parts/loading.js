// Parts of a page that fetch what they show, and say so when they wait, fail or have nothing.

import { get, session } from "../api.js";
import { h, replace } from "../dom.js";
import { empty } from "./layout.js";

const PAGE_ITEMS = 50;

/** An owner's requests count against the rate limit that the account's agents need. */
const refreshMs = () => (session.me?.scope === null && session.me.administers ? 5_000 : 30_000);

/** Has every part of the page fetch again, as after a change. */
export function reloadAll() {
  for (const part of document.querySelectorAll("main .part")) part.dispatchEvent(new Event("reload"));
}

/** A part of a page that shows `render` of what `load` fetches. With `live`, it refreshes while it is on screen. */
export function part(load, render, { live = false } = {}) {
  const problem = h("div", {});
  const content = h("div", {}, h("p.state", { role: "status" }, "Loading…"));
  const element = h("div.part", { onreload: update }, problem, content);
  let shown, latest, timer;

  async function update() {
    clearTimeout(timer);
    const turn = (latest = {});
    element.setAttribute("aria-busy", true);
    try {
      const data = await load();
      if (turn !== latest) return;
      const text = JSON.stringify(data);
      if (text !== shown) keepingFocus(content, () => replace(content, render(data)));
      shown = text;
      replace(problem);
    } catch (error) {
      if (turn !== latest) return;
      if (shown === undefined) replace(content);
      const note = shown === undefined ? "" : " What is shown may be out of date.";
      if (!problem.textContent.startsWith(error.message)) replace(problem, failure(error, note, update));
    }
    element.removeAttribute("aria-busy");
    if (live) timer = setTimeout(tick, refreshMs());
  }

  function tick() {
    if (!element.isConnected) return;
    if (document.hidden || document.querySelector("dialog")) timer = setTimeout(tick, 1000);
    else update();
  }

  update();
  return element;
}

/**
 * A list of the API, a page at a time. `render` is given all items so far, and the first page.
 * `none` is said in place of an empty list, if it is given.
 */
export function list({ route, query, key, render, none, live }) {
  let pageCount = 1;

  async function load() {
    const first = await get(route, { ...query, limit: PAGE_ITEMS });
    const items = [...first[key]];
    let cursor = first.next_cursor;
    while (cursor && items.length < pageCount * PAGE_ITEMS) {
      const limit = Math.min(200, pageCount * PAGE_ITEMS - items.length);
      const next = await get(route, { ...query, limit, cursor });
      items.push(...next[key]);
      cursor = next.next_cursor;
    }
    return { items, first, hasMore: Boolean(cursor) };
  }

  function showMore() {
    pageCount += 1;
    element.dispatchEvent(new Event("reload"));
  }

  const element = part(
    load,
    ({ items, first, hasMore }) =>
      items.length || !none ? [render(items, first), hasMore && h("button", { onclick: showMore }, "Show more")] : empty(none),
    { live },
  );
  return element;
}

/** A collapsed section that fetches its content when it is first opened. */
export function lazyDetails(summary, load, render) {
  const ontoggle = ({ target }) => target.children.length === 1 && target.append(part(load, render));
  return h("details", { ontoggle }, h("summary", {}, summary));
}

function failure(error, note, retry) {
  if (!("status" in error)) reportError(error);
  const isFinal = [400, 403, 404].includes(error.status);
  return h(
    isFinal ? "p.state" : "p.problem",
    { role: "alert" },
    error.message + note,
    !isFinal && h("button", { onclick: retry }, "Try again"),
  );
}

function keepingFocus(element, change) {
  const focused = element.contains(document.activeElement) && document.activeElement;
  change();
  if (!focused) return;
  const same = [...element.querySelectorAll(focused.tagName)].find((each) => each.isEqualNode(focused));
  (same ?? document.querySelector("h1")).focus({ preventScroll: true });
}
