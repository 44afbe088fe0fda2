"""The sub-resources that configure buckets and objects: a file for each family."""
