"""The strategy that asks a language model behind an OpenAI-compatible API."""

from dataclasses import replace

import aiohttp

from clearhouse import __version__
from clearhouse.mediation import Case, Verdict
from clearhouse_mediator.strategies import prompt, reply
from clearhouse_mediator.strategies.settings import StrategySettings
from clearhouse_mediator.strategies.strategy import Answer, StrategyError
from clearhouse_runtime.outbound import explain
from clearhouse_runtime.urls import as_given

_ANSWER_BYTES = 2**20


class Model:
    def __init__(self, settings: StrategySettings) -> None:
        self._settings = settings
        self._session: aiohttp.ClientSession | None = None

    async def assess(self, case: Case) -> Answer:
        quoted = prompt.quote(case)
        try:
            answer = reply.read(await self._complete(quoted.text))
        except aiohttp.ClientError as error:
            raise StrategyError(f"The model's endpoint failed. {explain(error)}.") from None
        if not isinstance(answer, Verdict):
            return answer
        # What it did not see may be what decides the case.
        if quoted.cut:
            return _as_advice(answer, "The case was too long for the model to see all of it.")
        if _loser_has_encrypted_evidence(case, answer):
            return _as_advice(answer, "The model could not read the encrypted evidence.")
        return answer

    async def aclose(self) -> None:
        if self._session:
            await self._session.close()

    async def _complete(self, quoted_case: str) -> bytes:
        url = as_given(self._settings.mediation_model_url or "", below="chat/completions")
        request = {
            "model": self._settings.mediation_model,
            "messages": [
                {"role": "system", "content": prompt.INSTRUCTIONS},
                {"role": "user", "content": quoted_case},
            ],
            "response_format": reply.RESPONSE_FORMAT,
        }
        async with self._connected().post(
            url, json=request, allow_redirects=False, proxy=self._settings.proxy_for(url)
        ) as response:
            if response.status != 200:
                raise StrategyError(f"The model's endpoint answered with HTTP {response.status}.")
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > _ANSWER_BYTES:
                    raise StrategyError("The model's answer is larger than 1 MiB.")
            return bytes(body)

    def _connected(self) -> aiohttp.ClientSession:
        """Returns the HTTP session. It has no address guard, since the operator sets this URL."""
        if self._session is None:
            headers = {"User-Agent": f"Clearhouse/{__version__}"}
            if key := self._settings.mediation_model_key:
                headers["Authorization"] = f"Bearer {key.get_secret_value()}"
            self._session = aiohttp.ClientSession(
                headers=headers,
                cookie_jar=aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(total=None),  # The pipeline sets the limit.
            )
        return self._session


def _as_advice(verdict: Verdict, why: str) -> Verdict:
    return replace(verdict, confidence=0.0, reasons=f"{why} {verdict.reasons}")


def _loser_has_encrypted_evidence(case: Case, verdict: Verdict) -> bool:
    wins_at = {"requester": 0, "provider": 100}
    return any(
        each.encrypted and each.artifacts and verdict.release_percent != wins_at[each.party]
        for each in case.evidence
    )
