"""`clearhouse doctor`: finds faults in a service's settings and connections, and their fixes."""
