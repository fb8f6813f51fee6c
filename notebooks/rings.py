# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
from decorrelate.book import _page as page

page.start()

# %% [markdown]
# # From shells to rings
#
# [The theory](theory.py) was about $\xi(r)$ in spherical shells. The paper stops its theory there,
# and then holds the result against a different statistic, the projected correlation function $w$. Is
# that fair? This chapter shows that it is, and under what condition.
#
# ## A bin of w is a tube
#
# To get $w$, we integrate $\xi$ along the line of sight, over a depth $H$ in all. In this chapter $r$ is
# the separation *across* the line of sight, elsewhere called $d_\perp$. The separation vectors of one bin
# form a tube, of radius $r$ and length $H$. Seen end on, it is a ring.
#
# We keep the same four assumptions. So two separation vectors a distance $u$ apart still have a
# covariance that goes as $1/u$, from {eq}`eq-gaussian`. A tube is a bundle of parallel lines, and we
# start with two lines a distance $\rho$ apart. Of their pairs of points, those offset by $\pm z$ along the
# line of sight have weight $2(H-z)$:
#
# $$
# C_\text{lines} \propto \int_0^H \frac{2\,(H-z)}{\sqrt{\rho^2+z^2}}\,\mathrm dz .
# $$ (eq-lines)
#
# We integrate, and then expand for lines much longer than their distance. SymPy writes $\log$ for $\ln$.

# %%
import sympy as sp
from IPython.display import display


def show(label: str, value: sp.Basic) -> None:
    """Display a result as an equation."""
    display(sp.Eq(sp.Symbol(label), value, evaluate=False))


rho, z, H = sp.symbols("rho z H", positive=True)

u = sp.sqrt(rho**2 + z**2)
lines = sp.integrate(2 * H / u, (z, 0, H)) - sp.integrate(2 * z / u, (z, 0, H))
# Once its logarithm of rho is taken out, this has a Taylor series.
regular = sp.simplify(lines.rewrite(sp.log) / (2 * H) + sp.log(rho))
long_lines = sp.series(sp.expand(regular), rho, 0, 2) - sp.log(rho)

show(r"C_\text{lines}", lines)
show(r"C_\text{lines}/2H", long_lines)

# %% [markdown]
# Three kinds of term are left. A constant raises all bins of $w$ together. The term $\rho/H$ is small
# **if the depth is much greater than the separations**, which is the condition that we need. What remains
# is $-\ln\rho$, the potential of a charged wire.
#
# ## Gauss's law in two dimensions
#
# We now need the mean of $-\ln\rho$ around a ring of radius $r_j$, seen from a point at a smaller radius
# $r$. Away from its source, $-\ln\rho$ obeys Laplace's equation in the plane, and so must its mean
# $U(r)$. For a function of the radius alone that equation is $(rU')' = 0$, so $U = A + B\ln r$.
#
# At the centre every point of the ring is $r_j$ away, so $U(0) = -\ln r_j$. That is finite, which rules
# out the logarithm. So $U$ is constant inside the ring, just as inside a shell. With the factors put
# back, thin rings have
#
# $$
# C_{ij} = \frac{4\pi^3r_0^4H}{V}\left[\ln\frac{2H}{\max(r_i,r_j)} - 1\right] .
# $$ (eq-rings)
#
# ## The same inverse
#
# Once more the covariance depends on the larger radius alone. So [its inverse](theory.py#the-inverse) is
# tridiagonal, with $e_j = -1/(a_j-a_{j+1})$ and $d_j = -e_{j-1}-e_j$. Only the values have changed, to
# $a_j = -\ln r_j$; the constant cancels in every row but the last. Logarithmic rings have equal steps
# $a_j - a_{j+1}$, and so exactly the $-\tfrac12$ of shells. For evenly spaced rings, neighbouring steps soon
# become nearly equal, and give nearly the same. So the paper's comparison is a fair one.
#
# Real rings [have thickness](theory.py#shells-have-thickness) too. Across a bin of small width $\Delta$, $a(r)$ is nearly a
# straight line, whatever its formula. The larger of two radii drawn from the bin lies on average
# $\Delta/6$ beyond its middle. So the self-term is again a sixth of a step, and gives the same tail.
#
# ## Is the paper's w deep enough?
#
# The paper has 30 bins out to 10 Mpc, and integrates to about 30 Mpc on either side. So $H$ is only six
# times the largest radius. To see whether that is enough, we take the exact covariance of two lines and
# average it numerically, around the rings and across their width.

# %%
import numpy as np

import decorrelate as dc

n_bins, n_within = 30, 12
radii = (np.arange(n_bins * n_within) + 0.5) * 10 / (n_bins * n_within)
# Angles crowd toward zero, where the two rings are closest.
spread = (np.arange(24) + 0.5) / 24
angles, angle_weights = np.pi * spread**2, spread / spread.sum()
r_i, r_j, angle = np.meshgrid(radii, radii, angles, indexing="ij", sparse=True)
distance = np.sqrt(r_i**2 + r_j**2 - 2 * r_i * r_j * np.cos(angle))

# The logarithm is singular, so we take its mean from Gauss's law.
smooth_part = sp.lambdify((rho, H), lines + 2 * H * sp.log(rho))
logarithm = np.log(np.maximum.outer(radii, radii))

# A bin is the mean, by area, of the thin rings within it.
by_area = np.kron(np.eye(n_bins), np.ones(n_within)) * radii
by_area /= by_area.sum(axis=1, keepdims=True)


def ring_covariance(depth: float) -> np.ndarray:
    thin = smooth_part(distance, depth) @ angle_weights - 2 * depth * logarithm
    return by_area @ thin @ by_area.T


# %% tags=["hide-input"]
rows = {}
for depth in (6000, 60, 6, 1):
    fisher = dc.correlation(np.linalg.inv(ring_covariance(depth)))
    rows[depth] = fisher[n_bins // 2, n_bins // 2 + 1 :][:3]
page.table(
    ["Depth H [Mpc]", "First off-diagonal of R", "Second", "Third"],
    [[f"{depth:g}", *(f"{x:+.3f}" for x in row)] for depth, row in rows.items()],
)

# %% tags=["remove-cell"]
page.quote(".4f", depth_effect=np.abs(rows[60] - rows[6000]).max())

# %% [markdown]
# The table is for the middle bin. The paper's depth of 60 Mpc differs from a very great one by at most
# {glue:text}`depth_effect`, and both show the tail of thick bins. For these entries the condition is
# milder than it seemed. They change much only when the depth shrinks toward the width of a bin, ⅓ Mpc.
#
# Projection therefore does not weaken the ideal weights. [The next chapter](limits.py) finds what does.
#
# ## Exercise
#
# Galaxies' velocities shift their apparent positions along the line of sight, so the measured $\xi$ is
# not the same in every direction. Why does {eq}`eq-rings` survive this, if $H$ is large?
#
# ```{dropdown} Solution
# The shifts move a pair along its tube, and never from one tube to another. If the tube is much longer
# than the shifts, few pairs leave by its ends. So $w$ is nearly unchanged in every survey, and so is its
# covariance.
# ```
