"""The store as the routes use it."""
