"""Builds the manual in docs/ as a website, with Zensical. CONTRIBUTING.md describes its use."""
