def pytest_configure(config):
    config.addinivalue_line("markers", "clients: a page with examples for `make test-clients`")
