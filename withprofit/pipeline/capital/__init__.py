"""The capital requirement: what it needs beside the shocked runs, and its part of the result."""
