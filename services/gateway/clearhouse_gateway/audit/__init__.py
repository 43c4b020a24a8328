"""Records of who did what: the log of what tokens were allowed and refused."""
