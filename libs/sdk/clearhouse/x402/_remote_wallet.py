"""A wallet as a service of its own, so that the agent never holds the key or the caps."""

import hmac
from typing import Self

import httpx
from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route

from clearhouse import _urls
from clearhouse._client.error_mapping import error_from_outcome
from clearhouse._shared.evm.assets import Money
from clearhouse._shared.evm.options import Json
from clearhouse.errors import NoDeal, Unavailable
from clearhouse.x402._wallet import Wallet

_MIN_TOKEN_LENGTH = 16


class _SignRequest(BaseModel):
    required: Json
    purchase_id: str
    max_price: str | None = None
    tier: str | None = None


def create_wallet_app(wallet: Wallet, token: str) -> Starlette:
    """Builds an ASGI app that signs for a `RemoteWallet`, so that the agent never holds the key.

    Args:
        wallet: The wallet, with its key and its caps.
        token: The secret that callers must present, of at least 16 characters.

    Returns:
        The app, which serves `POST /sign`.

    Raises:
        ValueError: The token is too short.
    """
    if len(token) < _MIN_TOKEN_LENGTH:
        raise ValueError(f"The token needs at least {_MIN_TOKEN_LENGTH} characters.")

    async def sign(request: Request) -> JSONResponse:
        given = request.headers.get("authorization", "").encode("latin-1")
        if not hmac.compare_digest(given, f"Bearer {token}".encode()):
            return _error_response(401, "INVALID_TOKEN", "The wallet's token is missing or wrong.")
        try:
            body = _SignRequest.model_validate_json(await request.body())
            return JSONResponse(await wallet.sign(**dict(body)))
        except NoDeal as error:
            return _error_response(402, error.code, error.message)
        except ValidationError:
            return _error_response(
                400, "INVALID_REQUEST", "Send `required` and `purchase_id` as JSON."
            )
        except ValueError as error:
            return _error_response(400, "INVALID_REQUEST", str(error))

    return Starlette(routes=[Route("/sign", sign, methods=["POST"])])


class RemoteWallet:
    """A client of the service that `create_wallet_app` builds. Use it in place of a `Wallet`.

    Close it with `aclose`, or use it in `async with`.

    Args:
        url: The service's URL.
        token: The secret that the service was given.

    Raises:
        ValueError: The URL is not valid.
    """

    def __init__(self, url: str, token: str) -> None:
        self._url = _urls.normalize(url)
        headers = {"Authorization": f"Bearer {token}"}
        self._http = httpx.AsyncClient(
            headers=headers, timeout=30, trust_env=not _urls.is_local(self._url)
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Closes the connections to the service."""
        await self._http.aclose()

    async def sign(
        self,
        required: Json,
        purchase_id: str,
        *,
        max_price: Money | None = None,
        tier: str | None = None,
    ) -> Json:
        """Has the service sign a payment, as `Wallet.sign` does.

        Args:
            required: The merchant's x402 payment requirements, with their `accepts`.
            purchase_id: The id of the purchase. A repeat with it returns the same payment.
            max_price: The most to pay, in whole tokens, within the wallet's own caps.
            tier: The service level to buy. Defaults to the first that the caps allow.

        Returns:
            The signed x402 payment payload.

        Raises:
            NoDeal: The caps allow none of the options, or the purchase was signed on other terms.
            NotAuthenticated: The token is wrong.
            InvalidRequest: `max_price` is not a valid price.
            Unavailable: The service does not answer.
        """
        price = None if max_price is None else str(max_price)
        body = _SignRequest(required=required, purchase_id=purchase_id, max_price=price, tier=tier)
        try:
            response = await self._http.post(f"{self._url}/sign", json=dict(body))
        except httpx.RequestError as error:
            message = f"The wallet at {self._url} has not answered ({type(error).__name__})."
            raise Unavailable(message, "WALLET_UNAVAILABLE") from None
        if response.is_success:
            return dict(response.json())
        failure = error_from_outcome(response, self._url)
        raise NoDeal(failure.message, failure.code) if response.status_code == 402 else failure


def _error_response(status: int, code: str, message: str) -> JSONResponse:
    return JSONResponse({"error": {"code": code, "message": message}}, status)
