"""Durability: linger windows, the journal, blobs, checkpoints and recovery."""
