"""s3srv: a durable S3 server."""
