"""What buckets, objects and versions mean. Knows no HTTP."""
