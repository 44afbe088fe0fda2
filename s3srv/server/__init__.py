"""Settings, the two listeners, start-up and drain."""
