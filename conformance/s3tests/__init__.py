"""Runs ceph/s3-tests against our server, and holds the outcome to a list of known failures."""
