"""The whole curve of load, beside the baseline and an earlier commit."""
