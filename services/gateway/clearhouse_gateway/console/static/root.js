// Where the gateway is, which may be under a path of a proxy.

/** Such as "/pay", or "" at the top of a site. */
export const ROOT = new URL("..", import.meta.url).pathname.replace(/\/$/, "");
