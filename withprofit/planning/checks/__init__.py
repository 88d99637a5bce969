"""The checks that need more than one part of the request."""
