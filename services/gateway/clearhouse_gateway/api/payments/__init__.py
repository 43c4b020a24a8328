"""Paying by use: captures and instant payments."""
