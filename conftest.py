"""Command-line options of the test suites. pytest reads them only from this folder."""


def pytest_addoption(parser):
    group = parser.getgroup("conformance")
    group.addoption(
        "--endpoint",
        metavar="URL",
        help="run conformance/ against this S3 server, with the keys in AWS_ACCESS_KEY_ID and "
        "AWS_SECRET_ACCESS_KEY (default: start s3srv)",
    )
    group.addoption(
        "--mode",
        choices=("default", "strict", "both"),
        help="the modes of s3srv to run conformance/ in (default: both); with --endpoint, the "
        "mode that the server is expected to be in (default: default)",
    )
    group.addoption(
        "--server-module",
        metavar="MODULE",
        default="s3srv",
        help="start the tests' servers with `python -m MODULE serve`, to try another engine",
    )
    group.addoption(
        "--full-sync",
        action="store_true",
        help="sync Python's standard library and a 1 GiB file, and append 10,000 times",
    )
    parser.getgroup("faults").addoption(
        "--long-faults",
        action="store_true",
        help="run the fault tests at full length: 100 power cuts, a fault at every system call",
    )


def pytest_configure(config):
    if (module := config.getoption("server_module")) != "s3srv":
        from conformance import server

        # `s3srv reload` signals only a process whose command line names s3srv.
        server.COMMAND[-2:] = ["-X", "s3srv", "-m", module]
