"""The constants of the reputation score, which A2A-SE fixes in its section 8.1."""

NEUTRAL = 0.5
LAMBDA = 0.1
