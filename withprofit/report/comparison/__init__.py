"""Two valuations side by side, as sections that the page and the terminal both show."""
