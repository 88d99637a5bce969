"""`withprofit serve`: the API, a worker and the embedded stores, started and stopped as one."""
