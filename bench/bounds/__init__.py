"""The longest stall and the memory growth of a server under its heaviest inputs.

Each other module here holds the cases of one area, marked with `harness.case`.
"""
