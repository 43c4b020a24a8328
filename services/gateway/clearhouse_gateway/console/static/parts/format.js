// Amounts, times, ids and states, as people read them.

import { toDecimal } from "../amounts.js";
import { path } from "../api.js";
import { h } from "../dom.js";

const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60]];
const TONES = {
  good: "released paid delivered active ready verified resolved trusted preferred answered awarded won allowed succeeded executed credited",
  waiting: "held requested pending open hearing ruling awarding partially_released completed paused processing approved awaiting_approval unknown",
  bad: "disputed escalated failed suspended revoked rejected down refused frozen reversed",
};

export const number = (value) => value.toLocaleString("en");

export const percent = (share) => `${Math.round(share * 100)}%`;

/** An amount in its currency's units, without the code. */
export const figure = (amount, currency) => toDecimal(amount, currency).replace(/\d+/, (whole) => number(BigInt(whole)));

export const moneyText = (amount, currency) => `${figure(amount, currency)} ${currency}`;

export const money = (amount, currency) =>
  h("span.money", {}, figure(amount, currency), " ", h("small", {}, currency));

export const words = (name) => name.replaceAll(/[_.]/g, " ");

export const sentence = (name) => words(name).replace(/^./, (first) => first.toUpperCase());

export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export const otherSide = (side) => (side === "requester" ? "provider" : "requester");

export const accountStatus = (account) => badge(account.closed_at ? "closed" : account.status);
export const trustScore = (trust) => trust && [trust.score.toFixed(2), " ", badge(trust.tier)];

export function duration(seconds) {
  const [unit, length] = UNITS.find(([, each]) => seconds % each === 0) ?? ["second", 1];
  return count(seconds / length, unit);
}

export function badge(state) {
  const tone = Object.keys(TONES).find((each) => TONES[each].split(" ").includes(state));
  return h(`span.badge.${tone ?? "plain"}`, {}, words(state));
}

export const fullTime = (time, timeZone) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium", timeZone });

export const moment = (time) => time && h("time", { datetime: time, title: time }, fullTime(time));

export function relative(time) {
  if (!time) return null;
  const seconds = (new Date(time) - Date.now()) / 1000;
  const [unit, length] = UNITS.find(([, each]) => Math.abs(seconds) >= each) ?? [];
  const phrase = unit && new Intl.RelativeTimeFormat("en").format(Math.trunc(seconds / length), unit);
  return h("time", { datetime: time, title: fullTime(time) }, phrase ?? (seconds > 2 ? "soon" : "just now"));
}

export const deadline = (time) => time && [moment(time), " (", relative(time), ")"];

export const isId = (text) => /^[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}$/i.test(text);

/** Ids begin with their time, so it is their end that tells them apart. */
export const short = (id) => `…${id.slice(-8)}`;

export const idLink = (section, id) =>
  h("a.code", { href: `#/${section}/${path`${id}`}`, title: id }, short(id));

export const code = (text) => text && h("bdi.code", {}, text);

/** Text that a user wrote. It is isolated, so that right-to-left marks cannot reorder the text around it. */
export const userText = (text) => text && h("bdi", {}, text);
