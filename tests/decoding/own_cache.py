"""A pytest plug-in that keeps every test, and its child processes, out of the user's cache."""

import os
import tempfile


def pytest_configure(config):
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["RTBCI_FEATURE_CACHE"] = folder.name
