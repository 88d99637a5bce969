"""Warnings of input that is valid but probably not meant. They change no figure. docs/slips.md lists them."""
