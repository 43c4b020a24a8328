"""The log of what tokens were allowed and refused."""
