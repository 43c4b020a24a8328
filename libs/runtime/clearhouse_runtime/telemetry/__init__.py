"""What a service shows of its work: traces and metrics."""
