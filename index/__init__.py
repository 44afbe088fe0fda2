"""The rows of the store: key layout, records, LevelDB and listing."""
