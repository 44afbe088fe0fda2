"""Copying between a bucket and a plain folder, as a client of a running server."""
