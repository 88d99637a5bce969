"""The pages that are not reports: the front page with its examples, and a job's progress."""
