"""The process: settings, start-up, listening ports, drain and restart."""
