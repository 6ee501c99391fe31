"""Stand-ins for the providers and WebEngage, for local use only."""
