"""Checks that a store's rows agree with each other, on any engine."""
