"""The exchange's name as an x402 network."""

from clearhouse_runtime.database import Database


class Network:
    """The name is made once, with the database, so a voucher is good at one exchange only."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._name = ""

    async def name(self) -> str:
        if not self._name:
            ((self._name,),) = await self._database.fetch("SELECT name FROM network")
        return self._name
