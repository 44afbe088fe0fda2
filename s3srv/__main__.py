"""`python -m s3srv` is the `s3srv` command."""

from s3srv.cli.main import main

main()
