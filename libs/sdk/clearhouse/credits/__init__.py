"""Sell and buy HTTP calls for the exchange's credits, with x402. This needs the `credits` extra."""

from clearhouse._shared.extras import needs_extra as _needs_extra

with _needs_extra("credits"):
    from clearhouse.credits._buyer import Buyer, BuyerScheme
    from clearhouse.credits._seller import Seller
    from clearhouse.credits._seller_scheme import SellerScheme

__all__ = ["Buyer", "BuyerScheme", "Seller", "SellerScheme"]
