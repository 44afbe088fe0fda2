"""HTTP helpers that the S3 API and the native API share: dates, ranges and conditions."""
