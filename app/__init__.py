"""The service as its users meet it: the HTTP API, the launcher and the command line."""
