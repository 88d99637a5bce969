"""Checks a request, and divides its work."""
