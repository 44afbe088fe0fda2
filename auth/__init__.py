"""Signatures, credentials, ACLs and policies. No I/O."""
