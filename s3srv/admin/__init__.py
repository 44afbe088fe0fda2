"""The admin port: health, metrics and the native JSON API."""
