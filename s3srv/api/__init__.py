"""The admin port: health, metrics, the native JSON API and the console."""
