"""The engines, which hold the bonus bought since time 0."""
