"""Tables, curves, policies and scenarios, as users have them in files."""
