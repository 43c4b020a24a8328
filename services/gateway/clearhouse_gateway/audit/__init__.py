"""Records of who did what: the decisions about tokens, and the actions of operators."""
