"""Jobs, files and the cache in Redis."""
