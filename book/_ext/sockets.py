"""Let notebook kernels start side by side, in the book's build and in the tests."""

import os
import secrets
import tempfile

from jupyter_client import KernelManager

_LONGEST_FOLDER = 75  # a socket's whole path may have about 100 bytes


def use_socket_files() -> None:
    """Give each kernel socket files of its own, where the system has them.

    By default Jupyter finds free TCP ports and releases them for the kernel to take, so
    another process can take one first, and the kernel dies.
    """
    folder = tempfile.gettempdir()
    if os.name != "posix" or len(os.fsencode(folder)) > _LONGEST_FOLDER:
        return
    initialise = KernelManager.__init__

    def with_files(manager: KernelManager, **options: object) -> None:
        path = os.path.join(folder, f"kernel-{secrets.token_hex(6)}")
        options.setdefault("transport", "ipc")
        options.setdefault("ip", path)
        initialise(manager, **options)

    KernelManager.__init__ = with_files
