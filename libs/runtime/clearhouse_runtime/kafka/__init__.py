"""The broker's clients. They may lose or repeat a record; commands and events allow for both."""
