"""The web console: static files that call the native API, and the routes that serve them."""
