"""Steps on a whole account: starter credit, suspension and closing."""
