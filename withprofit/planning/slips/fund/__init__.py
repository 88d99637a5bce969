"""Slips in how the fund is run: its yearly rate, what it pays besides dividends, dynamic surrender, consolidation."""
