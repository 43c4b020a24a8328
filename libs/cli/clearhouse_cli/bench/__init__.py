"""`clearhouse bench`: loads any A2A-SE exchange, and checks its balances afterwards."""
