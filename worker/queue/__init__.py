"""How the workers learn of work."""
