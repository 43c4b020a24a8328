"""Where the time of one idle request goes, from the exchange's own spans."""
