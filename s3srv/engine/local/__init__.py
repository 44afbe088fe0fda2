"""The engine for one machine: a journal, blob files and a LevelDB index in a data directory."""
