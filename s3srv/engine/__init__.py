"""What the store sees of storage: rows, bytes, health, space and the engine's own jobs."""
