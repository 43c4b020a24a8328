"""A whole payment that retries by key, for tests in which a 503 is no failure."""


def pay(payer, payee):
    made = payer.insist("/exchange/escrow", provider_id=payee.id, amount=10).expect(201)
    payer.insist("/exchange/release", escrow_id=made["escrow_id"]).expect()
    return made["escrow_id"]
