"""HTTP's own notions, shared by the S3 front and the native one: dates, ranges, conditions."""
