"""Events carry facts between services, in numbered streams in which any loss is detected."""
