"""The strategies that assess a case, and the pipeline that runs them in order."""
