"""Policies, their products, and what the names in a formula mean for them."""
