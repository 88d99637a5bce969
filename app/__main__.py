"""`python -m app` is the `withprofit` command."""

from app.cli import main

main()
