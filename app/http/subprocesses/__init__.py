"""Work that the API's own process must not do: checks, reserves and reports."""
