"""The commands that save keys in profiles, and say who a key is."""
