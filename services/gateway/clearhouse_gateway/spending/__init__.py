"""The one check that guards every way to spend."""
