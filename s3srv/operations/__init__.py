"""The operations: each function authorises one thing that a caller can do, and then does it.

The S3 API and the native API both call these, and neither checks permissions itself. Each function
takes an `Actor` first.

A function named `admit_...` refuses a request early, before its body is read. It grants nothing:
the operation that follows makes the whole decision again.
"""
