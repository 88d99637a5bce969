"""Tests of the service, through real HTTP, real workers and a real store."""
