"""Sells the same routes as the Express seller, on the port that is its argument."""

import itertools
import sys

import uvicorn
from fastapi import FastAPI, HTTPException, Response
from x402.http.middleware.fastapi import payment_middleware, set_settlement_overrides

from clearhouse.credits import Seller

app, seller, tickets = FastAPI(), Seller(), itertools.count(1)
routes = {
    "/ticket": seller.exact("5"),
    "/shout": seller.upto("20", hold_s=60),
    "/broken": seller.exact("5"),
    "/tokens": seller.upto("$0.01"),
}
app.middleware("http")(payment_middleware(routes, seller.server))


@app.get("/ticket")
async def ticket():
    return {"ticket": next(tickets)}


@app.get("/shout")
async def shout(response: Response, text: str | None = None):
    if text is None:
        raise HTTPException(400, "Give a text.")
    set_settlement_overrides(response, {"amount": str(len(text.split()))})
    return {"text": text.upper()}


@app.get("/broken")
async def broken():
    raise RuntimeError("The handler is broken.")


@app.get("/tokens")
async def tokens(response: Response, used: str):
    set_settlement_overrides(response, {"amount": used})
    return {"used": used}


uvicorn.run(app, port=int(sys.argv[1]))
