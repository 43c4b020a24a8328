"""The escrow service's settings."""

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

from pydantic import Field

from clearhouse_escrow.fee_schedule import Bounds, FeeSchedule
from clearhouse_runtime.currencies import CurrencySettings
from clearhouse_runtime.settings import Port, ServiceSettings


class EscrowSettings(ServiceSettings, CurrencySettings):
    port: Port = 3102
    fee_percent: Decimal = Field(Decimal("0.25"), ge=0, le=100, decimal_places=12)
    default_ttl_minutes: int = Field(30, ge=1, le=90 * 24 * 60)
    dispute_deadline_seconds: int | None = Field(None, ge=1, le=366 * 24 * 3600)

    def fee_schedule(self) -> FeeSchedule:
        currencies = {
            code: Bounds(bounds.min_escrow, bounds.max_escrow, bounds.min_fee)
            for code, bounds in self.bounds_by_currency().items()
        }
        ttl = timedelta(minutes=self.default_ttl_minutes)
        deadline_s = self.dispute_deadline_seconds
        deadline = timedelta(seconds=deadline_s) if deadline_s else None
        return FeeSchedule(Fraction(self.fee_percent), ttl, currencies, deadline)
