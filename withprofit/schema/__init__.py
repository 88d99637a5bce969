"""What a request and a result look like, and whether a request makes sense."""
