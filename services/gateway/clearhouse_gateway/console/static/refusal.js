/** Why a request did not succeed, in words for the page. `status` is 0 if no answer came. */
export class Refusal extends Error {
  constructor(message, status = 0, code = "", details = {}) {
    super(message);
    Object.assign(this, { status, code, details });
  }
}

/** A mistake in what was typed, found before anything is sent. */
export class InputError extends Refusal {
  constructor(message) {
    super(message, 400);
  }
}
