"""The gateway's Redis, which counts rates and spending."""
