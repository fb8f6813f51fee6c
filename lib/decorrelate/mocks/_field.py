"""A Gaussian density field in a periodic box, and its second-order Lagrangian displacements.

Fields are float32. Their Fourier modes are in the layout of ``rfftn`` with ``norm="forward"``,
so that dropping the short waves gives the same field on a coarser mesh.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._support.checks import Array
from ._compiled import compiled
from ._random import child, scramble
from ._theory import Theory, interpolate

Modes = NDArray[np.complex64]
Mesh = NDArray[np.float32]

_scramble: Callable = compiled(scramble)
_N_PHASES = 4096  # tabulated, because sines would cost as much as a Fourier transform


def wavenumbers(size: int, boxsize: float) -> Array:
    """|k| for each value of the squared integer wave vector, by which filters are tabulated."""
    return 2 * np.pi / boxsize * np.sqrt(np.maximum(np.arange(3 * (size // 2) ** 2 + 1), 1e-6))


def top_hat(x: Array) -> Array:
    """The Fourier transform of a uniform sphere, at x = kR."""
    return 3 * (np.sin(x) - x * np.cos(x)) / x**3


def gaussian_modes(theory: Theory, size: int, boxsize: float, seed: int) -> Modes:
    """A linear density field. A mode depends on the seed and its wave vector, not on the mesh."""
    amplitude = np.sqrt(
        interpolate(wavenumbers(size, boxsize), theory.k, theory.power) / boxsize**3
    )
    amplitude[0] = 0
    modes = np.zeros((size, size, size // 2 + 1), dtype=np.complex64)
    phases = np.exp(2j * np.pi * np.arange(_N_PHASES) / _N_PHASES).astype(np.complex64)
    _draw(modes, amplitude.astype(np.float32), phases, child(seed, 0)[0])
    # A real field has δ(-k) = δ(k)*, which ties half of the plane kz = 0 to the other half.
    plane, half, opposite = modes[:, :, 0], size // 2, -np.arange(size)
    plane[half + 1 :] = plane[half - 1 : 0 : -1, opposite].conj()
    plane[0, half + 1 :] = plane[0, half - 1 : 0 : -1].conj()
    return modes


@compiled
def _draw(modes: Modes, amplitude: Mesh, phases: Modes, key: np.uint64) -> None:
    half = len(modes) // 2
    for i in range(1 - half, half):
        for j in range(1 - half, half):
            row, row_amplitude = modes[i, j], amplitude[i * i + j * j :]
            row_key = _scramble(key ^ np.uint64(((i + 2**20) << 32) + j + 2**20))
            for k in range(half):
                bits = _scramble(row_key + np.uint64(k))
                u = np.float32((np.int64(bits >> np.uint64(32)) + 0.5) / 2.0**32)
                phase = phases[bits % np.uint64(_N_PHASES)]
                row[k] = row_amplitude[k * k] * math.sqrt(-math.log(u)) * phase


def to_mesh(modes: Modes, size: int, table: Array, *axes: int) -> Mesh:
    """Filter a field by ``table``, differentiate along ``axes``, and sample it on ``size``³ cells.

    Derivatives are with respect to 2πx/L.
    """
    filtered = np.zeros((size, size, size // 2 + 1), dtype=np.complex64)
    wave = fft.fftfreq(size, 1 / size)
    x, y, z = (((1j * wave) ** axes.count(axis)).astype(np.complex64) for axis in range(3))
    _filter(modes, filtered, table.astype(np.float32), x, y, z)
    # Unlike irfftn, this needs no second array, and each plane stays in the processor's cache.
    filtered = fft.ifft(filtered, axis=0, norm="forward", overwrite_x=True)
    mesh = filtered.view(np.float32).ravel()[: size**3].reshape((size,) * 3)
    for index, plane in enumerate(filtered):
        rows = fft.ifft(plane, axis=0, norm="forward", overwrite_x=True)
        mesh[index] = fft.irfft(rows, size, norm="forward")
    return mesh


@compiled
def _filter(modes: Modes, out: Modes, table: Mesh, x: Modes, y: Modes, z: Modes) -> None:
    half = min(len(modes), len(out)) // 2
    for i in range(1 - half, half):
        for j in range(1 - half, half):
            factor, row_table = x[i] * y[j], table[i * i + j * j :]
            source, target = modes[i, j], out[i, j]
            for k in range(half):
                target[k] = source[k] * (factor * z[k] * row_table[np.uint64(k * k)])


def inverse_laplacian(size: int) -> Array:
    """The filter ∇⁻², in the coordinates of `to_mesh`."""
    return -1 / np.maximum(np.arange(3 * (size // 2) ** 2 + 1), 1)


def second_order_source(modes: Modes, size: int) -> Modes:
    """The sum over i < j of φ,ii φ,jj - φ,ij², where ∇²φ = δ."""
    table = inverse_laplacian(size)
    trace = to_mesh(modes, size, table, 0, 0)
    source = np.zeros_like(trace)
    for axis in (1, 2):
        strain = to_mesh(modes, size, table, axis, axis)
        source += trace * strain
        trace += strain
    for pair in ((0, 1), (0, 2), (1, 2)):
        source -= to_mesh(modes, size, table, *pair) ** 2
    return fft.rfftn(source, norm="forward")


def potential_gradient(modes: Modes, size: int, boxsize: float, radius: float, at: Array) -> Array:
    """∇∇⁻² of a field, averaged over spheres centred on the points ``at``."""
    table = inverse_laplacian(size) * top_hat(wavenumbers(size, boxsize) * radius)
    cells = at * (size / boxsize)
    gradient = np.zeros((3, len(at)))
    for axis in range(3):
        _add_trilinear(to_mesh(modes, size, table, axis), cells, gradient[axis])
    return gradient.T * (boxsize / (2 * np.pi))


@compiled
def _add_trilinear(mesh: Mesh, cells: Array, values: Array) -> None:
    size = len(mesh)
    for n in range(len(cells)):
        x, y, z = cells[n, 0], cells[n, 1], cells[n, 2]
        i, j, k = math.floor(x), math.floor(y), math.floor(z)
        x, y, z = x - i, y - j, z - k
        # Counting from the far end lets negative indices wrap around the box.
        i, j, k = i - size * (i > 0), j - size * (j > 0), k - size * (k > 0)
        for a in range(2):
            for b in range(2):
                along = (1 - z) * mesh[i + a, j + b, k] + z * mesh[i + a, j + b, k + 1]
                values[n] += (x if a else 1 - x) * (y if b else 1 - y) * along
