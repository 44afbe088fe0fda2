"""Multipart uploads: part rules, staging and completion."""
