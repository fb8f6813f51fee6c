"""Settings for every kind of test: those in tests/, the doctests of lib/, and the chapters."""

import matplotlib

from sockets import use_socket_files

pytest_plugins = ["nbval_chapters"]

matplotlib.use("agg")
use_socket_files()
