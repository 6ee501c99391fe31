"""Measures the release binaries against loopback endpoints. docs/performance.md has the method."""
