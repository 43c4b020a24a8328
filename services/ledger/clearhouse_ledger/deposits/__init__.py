"""Money that comes into the exchange, and deposits that are taken back."""
