"""A Gaussian density field in a periodic box, and its second-order Lagrangian displacements.

Fields are float32. Their Fourier modes are in the layout of ``rfftn`` with ``norm="forward"``,
so that dropping the short waves gives the same field on a coarser mesh.

A filter is a table with an entry for each value of i² + j² + k², where (i, j, k) is the wave
vector in units of the box's longest wave.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._support.checks import Array
from ._compiled import compiled, inlined
from ._random import child, scramble
from ._theory import Theory, interpolate

Modes = NDArray[np.complex64]
Mesh = NDArray[np.float32]

_FIELD_STREAM = 0  # of the box's seed
_N_PHASES = 4096  # tabulated, because sines would cost as much as a Fourier transform
_WAVE_OFFSET = 2**20  # makes each component of a wave vector positive, to be part of a key

_scramble = compiled(scramble)


def wavenumbers(size: int, boxsize: float) -> Array:
    """|k| for each entry of a filter. The first is just above zero, so that it can divide."""
    squared = np.maximum(_squared_waves(size), 1e-6)
    return 2 * np.pi / boxsize * np.sqrt(squared)


def top_hat(x: Array) -> Array:
    """The Fourier transform of a uniform sphere, at x = kR."""
    return 3 * (np.sin(x) - x * np.cos(x)) / x**3


def inverse_laplacian(size: int) -> Array:
    """The filter ∇⁻², in the coordinates of `to_mesh`."""
    return -1 / np.maximum(_squared_waves(size), 1)


def _squared_waves(size: int) -> NDArray:
    """Every value of i² + j² + k² up to the largest on a mesh."""
    largest = 3 * (size // 2) ** 2
    return np.arange(largest + 1)


def _no_modes(size: int) -> Modes:
    return np.zeros((size, size, size // 2 + 1), dtype=np.complex64)


def gaussian_modes(theory: Theory, size: int, boxsize: float, seed: int) -> Modes:
    """A linear density field. A mode depends on the seed and its wave vector, not on the mesh."""
    k = wavenumbers(size, boxsize)
    power = interpolate(k, theory.k, theory.power)
    amplitude = np.sqrt(power / boxsize**3).astype(np.float32)
    amplitude[0] = 0  # the box has the mean density

    phases = np.exp(2j * np.pi * np.arange(_N_PHASES) / _N_PHASES)
    key = child(seed, _FIELD_STREAM)[0]
    modes = _no_modes(size)
    _draw_modes(modes, amplitude, phases.astype(np.complex64), key)
    _make_real(modes)
    return modes


@compiled
def _draw_modes(modes: Modes, amplitude: Mesh, phases: Modes, key: np.uint64) -> None:
    """Give each mode a Rayleigh modulus and a uniform phase, from a hash of its wave vector."""
    half = len(modes) // 2
    for i in range(1 - half, half):
        for j in range(1 - half, half):
            row = modes[i, j]
            row_amplitude = amplitude[i * i + j * j :]
            row_number = ((i + _WAVE_OFFSET) << 32) + j + _WAVE_OFFSET
            row_key = _scramble(key ^ np.uint64(row_number))
            for k in range(half):
                bits = _scramble(row_key + np.uint64(k))
                top_bits = np.int64(bits >> np.uint64(32))
                quantile = np.float32((top_bits + 0.5) / 2.0**32)
                modulus = row_amplitude[k * k] * math.sqrt(-math.log(quantile))
                phase = phases[bits % np.uint64(_N_PHASES)]
                row[k] = modulus * phase


def _make_real(modes: Modes) -> None:
    """A real field has δ(-k) = δ(k)*, which ties half of the plane kz = 0 to the other half."""
    size = len(modes)
    half = size // 2
    negative = slice(half + 1, None)
    positive = slice(half - 1, 0, -1)  # in the order of their negatives
    opposite = -np.arange(size)

    plane = modes[:, :, 0]
    plane[negative] = plane[positive, opposite].conj()
    plane[0, negative] = plane[0, positive].conj()


def to_mesh(modes: Modes, size: int, table: Array, *axes: int) -> Mesh:
    """Filter a field by ``table``, differentiate along ``axes``, and sample it on ``size``³ cells.

    Derivatives are with respect to 2πx/L.
    """
    along_x = _derivative(size, order=axes.count(0))
    along_y = _derivative(size, order=axes.count(1))
    along_z = _derivative(size, order=axes.count(2))
    filtered = _no_modes(size)
    _filter_modes(modes, filtered, table.astype(np.float32), along_x, along_y, along_z)
    return _inverse_fft_in_place(filtered)


def _derivative(size: int, order: int) -> Modes:
    """What a derivative along one axis multiplies each wave by."""
    wave = fft.fftfreq(size, 1 / size)
    factor = (1j * wave) ** order
    return factor.astype(np.complex64)


@compiled
def _filter_modes(
    modes: Modes, out: Modes, table: Mesh, along_x: Modes, along_y: Modes, along_z: Modes
) -> None:
    """Copy the modes that fit in ``out``, times the filter and a factor for each axis."""
    half = min(len(modes), len(out)) // 2
    for i in range(1 - half, half):
        for j in range(1 - half, half):
            source = modes[i, j]
            target = out[i, j]
            row_factor = along_x[i] * along_y[j]
            row_table = table[i * i + j * j :]
            for k in range(half):
                factor = row_factor * along_z[k] * row_table[np.uint64(k * k)]
                target[k] = source[k] * factor


def _inverse_fft_in_place(modes: Modes) -> Mesh:
    """Unlike irfftn, this needs no second array, and each plane stays in the processor's cache."""
    size = len(modes)
    planes = fft.ifft(modes, axis=0, norm="forward", overwrite_x=True)
    memory = planes.view(np.float32).ravel()
    mesh = memory[: size**3].reshape(size, size, size)
    for index, plane in enumerate(planes):
        rows = fft.ifft(plane, axis=0, norm="forward", overwrite_x=True)
        mesh[index] = fft.irfft(rows, size, norm="forward")
    return mesh


def second_order_source(modes: Modes, size: int) -> Modes:
    """The sum over i < j of φ,ii φ,jj - φ,ij², where ∇²φ = δ."""
    table = inverse_laplacian(size)
    earlier_strains = to_mesh(modes, size, table, 0, 0)
    source = np.zeros_like(earlier_strains)
    for axis in (1, 2):
        strain = to_mesh(modes, size, table, axis, axis)
        source += earlier_strains * strain
        earlier_strains += strain
    for first, second in ((0, 1), (0, 2), (1, 2)):
        source -= to_mesh(modes, size, table, first, second) ** 2
    return fft.rfftn(source, norm="forward")


def potential_gradient(modes: Modes, size: int, boxsize: float, radius: float, at: Array) -> Array:
    """∇∇⁻² of a field, averaged over spheres centred on the points ``at``."""
    window = top_hat(wavenumbers(size, boxsize) * radius)
    table = inverse_laplacian(size) * window
    cells = at * (size / boxsize)
    gradient = np.zeros((3, len(at)))
    for axis in range(3):
        # The mesh gets no name, so that it is freed before the next one is made.
        _add_trilinear(to_mesh(modes, size, table, axis), cells, gradient[axis])
    return gradient.T * (boxsize / (2 * np.pi))


@compiled
def _add_trilinear(mesh: Mesh, cells: Array, values: Array) -> None:
    """Add to ``values`` the mesh, interpolated to points whose coordinates are in cells."""
    size = len(mesh)
    for n in range(len(cells)):
        i, x = _cell_and_fraction(cells[n, 0], size)
        j, y = _cell_and_fraction(cells[n, 1], size)
        k, z = _cell_and_fraction(cells[n, 2], size)
        weights_x = (1 - x, x)
        weights_y = (1 - y, y)
        for a in range(2):
            for b in range(2):
                below = mesh[i + a, j + b, k]
                above = mesh[i + a, j + b, k + 1]
                along_z = (1 - z) * below + z * above
                values[n] += weights_x[a] * weights_y[b] * along_z


@inlined
def _cell_and_fraction(coordinate: float, size: int) -> tuple[int, float]:
    """The index of the cell that holds a coordinate, and how far through that cell it lies."""
    cell = math.floor(coordinate)
    fraction = coordinate - cell
    if cell > 0:
        cell -= size  # counting from the far end lets the next index wrap around the box
    return cell, fraction
