from pathlib import Path
from tempfile import gettempdir

import pytest
from jupyter_client.manager import start_new_kernel


def test_kernels_side_by_side_share_no_address_and_leave_no_file():
    if len(gettempdir()) > 75:
        pytest.skip("the temporary folder's path is too long for a socket")
    started = [start_new_kernel() for _ in range(2)]
    try:
        stems = [Path(manager.ip) for manager, _ in started]
        assert stems[0] != stems[1]
        assert all(len(list(stem.parent.glob(f"{stem.name}-*"))) == 5 for stem in stems)
    finally:
        for manager, client in started:
            client.stop_channels()
            manager.shutdown_kernel(now=True)
    assert not any(list(stem.parent.glob(f"{stem.name}-*")) for stem in stems)
