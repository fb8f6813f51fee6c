"""The default kernel."""

from ._kernels import VARIANTS, Kernel, compact
from ._stencil import Shape
from ._validate import Array


def auto_kernel(
    cov: Array, shape: Shape, *, max_params: int, samples: Array | None, n_samples: int | None
) -> Kernel:
    """Fit a compact kernel to a prewhitened covariance."""
    return compact(cov, shape, VARIANTS["cholesky3+eps"])
