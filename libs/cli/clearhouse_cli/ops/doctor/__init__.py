"""`clearhouse doctor`: what is wrong with a service's surroundings, and how to mend it."""
