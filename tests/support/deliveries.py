"""Deliveries, and their hashes."""

import hashlib


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def delivered(requester, provider, **terms):
    """Returns the id of a protected escrow of 40, with bonds of 20, that has a delivery."""
    escrow_id = requester.hold(provider, 40, protection={"bond": 20} | terms)
    provider.deliver(escrow_id).expect()
    return escrow_id
