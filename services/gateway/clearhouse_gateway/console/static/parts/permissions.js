// Which buttons the signed-in person is offered. The gateway checks each request itself.

import { session } from "../api.js";

export const ROLES = {
  viewer: "reads everything",
  support: "suspends, freezes and revokes",
  mediator: "rules on disputes",
  treasurer: "moves money in and out",
  admin: "manages operators and keys",
};

export const isOperator = () => session.me.roles.length > 0;

/** A token with `settlement:admin` has no roles, but may do what support may. */
export const hasRole = (role) => (isOperator() ? session.me.roles.includes(role) : role === "support" && session.me.administers);

export const seesAllCases = () => session.me.administers || session.me.mediates;

/** Whether this is the account's own key, and not one of its tokens. */
export const isOwner = (accountId) => session.me.scope === null && session.me.account_id === accountId;

/** Whether a record's label or name is that of the signed-in operator. */
export const isMe = (label) => isOperator() && label?.replace(/^operator:/, "") === session.me.operator;
