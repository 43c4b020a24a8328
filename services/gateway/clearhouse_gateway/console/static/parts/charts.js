// Bars and a line. They stretch to any width, so their labels are text beside the drawing.

import { decimalsOf } from "../amounts.js";
import { h, svg } from "../dom.js";
import { figure } from "./format.js";

const HEIGHT = 100;

/** The least of 1, 2 or 5 times a power of ten that is not below the value. */
function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return power * [1, 2, 5, 10].find((each) => each * power >= value);
}

function frame(summary, top, labels, width, shapes) {
  const rules = [0, 0.5, 1].map((at) => svg("line", { x2: width, y1: at * HEIGHT, y2: at * HEIGHT }));
  const box = { viewBox: `0 0 ${width} ${HEIGHT}`, preserveAspectRatio: "none" };
  const axis = (kind, texts) =>
    h(`div.${kind}`, { "aria-hidden": "true" }, texts.map((each) => h("span", {}, each)));
  return h(
    "figure.chart",
    {},
    axis("heights", [top, top / 2, 0].map((each) => each.toLocaleString("en", { maximumSignificantDigits: 3 }))),
    svg("svg", { ...box, role: "img", "aria-label": summary }, rules, shapes),
    axis("times", labels),
  );
}

/** Each point is {label, value}, with an amount of the currency as its value. */
export function bars(summary, points, currency) {
  const top = roundedUp(Math.max(2, ...points.map((each) => each.value)));
  const shapes = points.map(({ label, value }, at) => {
    const height = value && Math.max((value / top) * HEIGHT, 1);
    const box = { x: at + 0.12, width: 0.76, y: HEIGHT - height, height };
    return svg("rect", box, svg("title", {}, `${label}: ${figure(value, currency)}`));
  });
  const labels = [0, points.length >> 1, points.length - 1].map((at) => points[at].label);
  return frame(summary, top / 10 ** decimalsOf(currency), labels, points.length, shapes);
}

/** Each point is {label, value}, with a value from 0 to 1. */
export function line(summary, points) {
  const places = points.map(({ value }, at) => `${at},${(1 - value) * HEIGHT}`).join(" ");
  const labels = [points[0].label, points.at(-1).label];
  return frame(summary, 1, labels, points.length - 1, svg("polyline", { points: places }));
}
