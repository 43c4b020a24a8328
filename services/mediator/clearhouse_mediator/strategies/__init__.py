"""The strategies that weigh a case, and the panel that runs them in order."""
