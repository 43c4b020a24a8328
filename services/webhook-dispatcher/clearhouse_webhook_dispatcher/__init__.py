"""The webhook dispatcher: turns events into deliveries, then signs, sends and retries them."""
