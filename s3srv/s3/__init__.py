"""The S3 front: one routing table, and a file for each family of operations."""
