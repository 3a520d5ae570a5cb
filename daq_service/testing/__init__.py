"""The pytest fixtures for a subscriber's tests: see docs/programmer/testing.md."""
