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
# # Why the inverse is tridiagonal
#
# The errors of a correlation function are correlated across the whole range of scales. Why should
# three or four neighbouring bins be enough to undo that? Section 2 of {cite:t}`yuan2019` answers for
# one ideal case, and the answer is Gauss's law of electrostatics. You need Fourier transforms and
# matrix algebra to follow it.
#
# The ideal case makes four assumptions. [A later chapter](limits.py) tests how much they matter.
#
# 1. The correlation function is $\xi = (r_0/r)^2$ in every direction. Here $r$ is the total separation,
#    $\sqrt{d_\perp^2 + d_\parallel^2}$, and $r_0$ is a constant. Real galaxies come close, with a power near $-1.8$.
# 2. The density field is Gaussian: its Fourier modes are independent, and normally distributed.
# 3. There is no *shot noise*, the scatter that comes from counting a finite number of galaxies.
# 4. The survey is a large periodic box, of volume $V$.
#
# Equations in the text are steps taken by hand. Those under a code cell are computed by SymPy, a library
# for algebra. The project's tests find the results again numerically.
#
# ## The power spectrum
#
# The power spectrum $P(k)$ is the Fourier transform of $\xi$, and gives the variance of the modes of
# wavenumber $k$. Since $\xi$ has no preferred direction, the angles integrate out:
#
# $$
# P(k) = \int_0^\infty 4\pi r^2\,\xi(r)\,\frac{\sin kr}{kr}\,\mathrm dr .
# $$

# %%
import sympy as sp
from IPython.display import display


def show(label: str, value: sp.Basic) -> None:
    """Display a result as an equation."""
    display(sp.Eq(sp.Symbol(label), value, evaluate=False))


r, r0, k, V = sp.symbols("r r_0 k V", positive=True)

xi = (r0 / r) ** 2
integrand = 4 * sp.pi * r**2 * xi * sp.sin(k * r) / (k * r)
power = sp.integrate(integrand, (r, 0, sp.oo))
show("P(k)", power)

# %% [markdown]
# So $P \propto 1/k$. That is all we shall need from the slope of $-2$.
#
# ## The covariance of two separations
#
# One survey does not give $P$. It gives the squared amplitude $\hat P_{\mathbf k}$ of each of its modes,
# whose mean over many surveys would be $P$. The measured correlation function, at a separation vector
# $\mathbf r$, is a sum over those modes:
#
# $$
# \hat\xi(\mathbf r) = \frac1V\sum_{\mathbf k}\hat P_{\mathbf k}\,\cos(\mathbf k\cdot\mathbf r) .
# $$
#
# How much does $\hat P_{\mathbf k}$ scatter? A mode has a real and an imaginary part, each normal with
# variance $P/2$. The square of such a variable has variance $2(P/2)^2$, so the sum of the two squares
# has variance $P^2$. A mode's power scatters by as much as its mean, however large the survey.
#
# Different modes are independent, except that $\mathbf k$ and $-\mathbf k$ are the same wave. So in the
# covariance of two such sums, each mode meets only itself and its opposite:
#
# $$
# \operatorname{Cov}\big[\hat\xi(\mathbf r),\hat\xi(\mathbf r')\big]
# = \frac{2}{V^2}\sum_{\mathbf k}P^2\cos(\mathbf k\cdot\mathbf r)\cos(\mathbf k\cdot\mathbf r') .
# $$
#
# The product of cosines is the mean of two terms, one in $\mathbf r-\mathbf r'$ and one in
# $\mathbf r+\mathbf r'$. Every bin that holds $\mathbf r'$ also holds $-\mathbf r'$, so the two add the
# same to any bin, and we may use the first for both. In a large box the sum becomes
# $V\int \mathrm d^3k/(2\pi)^3$. With $\mathbf u = \mathbf r-\mathbf r'$, the covariance is
#
# $$
# C(u) = \frac{2}{V}\int\frac{\mathrm d^3k}{(2\pi)^3}\,P(k)^2\cos(\mathbf k\cdot\mathbf u) .
# $$ (eq-gaussian)
#
# This is the paper's starting point. The angles integrate out as before.

# %%
u = sp.Symbol("u", positive=True)

modes = 4 * sp.pi * k**2 / (2 * sp.pi) ** 3
integrand = 2 / V * modes * power**2 * sp.sin(k * u) / (k * u)
point_covariance = sp.integrate(integrand, (k, 0, sp.oo))
show("C(u)", point_covariance)

# %% [markdown]
# The covariance falls as $1/u$, like the energy of two point charges a distance $u$ apart.
#
# ## Bins are charged shells
#
# A bin of $\xi(r)$ averages over all separation vectors of one length, which form a spherical shell.
# The covariance of two bins is therefore the mean of $1/u$ between two shells: their electrostatic
# energy, if each carried a unit charge.

# %% tags=["hide-input", "remove-output"]
import matplotlib.pyplot as plt
import numpy as np

fig, (left, right) = plt.subplots(
    1, 2, figsize=(6.8, 3.1), width_ratios=(1, 1.25)
)
tips = np.array([[-0.6, 0.8], [1.6, 1.2]])
along = np.linspace(0.01, 4, 400)
for tip, colour, name in zip(tips, ("C0", "C1"), "ij", strict=True):
    radius = np.hypot(*tip)
    left.add_patch(plt.Circle((0, 0), radius, fill=False, color=colour, lw=3))
    arrow = {"arrowstyle": "->", "color": colour, "shrinkA": 0, "shrinkB": 0}
    left.annotate("", tip, (0, 0), arrowprops=arrow)
    left.text(
        0, -radius - 0.1, f"bin ${name}$", color=colour, ha="center", va="top"
    )
    right.plot(
        along, 1 / np.maximum(along, radius), colour, label=f"shell ${name}$"
    )
left.plot(*tips.T, "ko--", lw=1)
for x, y, text in (
    (-0.65, 0.15, "$r_i$"),
    (1.1, 0.45, "$r_j$"),
    (0.6, 1.2, "$u$"),
):
    left.text(x, y, text)
left.set(xlim=(-2.2, 2.2), ylim=(-2.5, 2.1), aspect=1)
left.axis("off")
right.set(xlabel="radius", ylabel="mean of $1/u$ over the shell")
right.set(xlim=(0, 4), ylim=(0, 1.1))
right.set_xticks([0, 1, 2], ["0", "$r_i$", "$r_j$"])
right.set_yticks([0, 0.5, 1], ["0", "$1/r_j$", "$1/r_i$"])
right.legend()
page.figure("shells", fig)

# %% [markdown]
# ```{glue:figure} shells
# :name: fig-shells
# :alt: Two concentric circles, with an arrow from the centre to each and a dashed line u between the tips. Beside them, each shell's potential is flat inside the shell and falls along a shared curve outside.
#
# Left: two bins, cut through their centre. Each point of a shell is a separation vector, not a place
# in the survey. Right: the potential of each shell. It is flat inside, and outside it forgets the
# shell's size.
# ```
#
# Let $r_i < r_j$, and let $\mu$ be the cosine of the angle between the two vectors. Then
# $u^2 = r_i^2 + r_j^2 - 2r_ir_j\mu$, and the mean over a shell is the mean over $-1<\mu<1$.

# %%
mu = sp.Symbol("mu", real=True)
r_i, r_j, gap = sp.symbols("r_i r_j g", positive=True)

distance = sp.sqrt(r_i**2 + r_j**2 - 2 * r_i * r_j * mu)
# Writing r_j = r_i + gap tells SymPy which shell is the larger.
primitive = sp.integrate(1 / distance, mu).subs(r_j, r_i + gap)
upper, lower = (sp.factor(primitive.subs(mu, end), deep=True) for end in (1, -1))
shell_average = sp.simplify((upper - lower) / 2).subs(gap, r_j - r_i)
show(r"\langle 1/u \rangle", shell_average)

# %% [markdown]
# The inner radius has dropped out. This is Gauss's law: inside a charged shell the potential is
# constant. For thin shells, whichever is the larger,
#
# $$
# C_{ij} \propto \frac{1}{\max(r_i, r_j)} .
# $$ (eq-shells)
#
# ## The inverse
#
# To compute a $\chi^2$ we need the inverse of the covariance, $\Phi = C^{-1}$, which the paper calls the
# *Fisher matrix*. Try it on six shells, of radii 1 to 6.

# %%
import numpy as np

radii = np.arange(1, 7)
small = 1 / np.maximum.outer(radii, radii)
small_inverse = np.linalg.inv(small)

# %% tags=["hide-input", "remove-output"]
fig, axes = plt.subplots(1, 2, figsize=(6.8, 3.6), sharey=True)
panels = {"covariance $C$": small, r"inverse $\Phi$": small_inverse}
for ax, (title, matrix) in zip(axes, panels.items(), strict=True):
    limit = 1.5 * np.abs(matrix).max()
    ax.imshow(matrix, vmin=-limit, vmax=limit, extent=(0.5, 6.5, 6.5, 0.5))
    for (down, across), value in np.ndenumerate(matrix):
        text = str(sp.nsimplify(round(value, 12), tolerance=1e-9)).replace(
            "-", "−"
        )
        ax.text(across + 1, down + 1, text, ha="center", va="center")
    ax.set(title=title, xticks=radii, yticks=radii, xlabel="$r_j$")
axes[0].set_ylabel("$r_i$")
page.figure("small-inverse", fig)

# %% [markdown]
# ```{glue:figure} small-inverse
# :name: fig-small-inverse
# :alt: Two six by six matrices with their entries written in. The covariance is positive everywhere, in nested L-shaped bands. The inverse is zero except on the diagonal and beside it.
#
# Every bin is correlated with every other, yet the inverse is *tridiagonal*: zero except on the
# diagonal and next to it.
# ```
#
# This holds for any matrix $C_{ij} = a_{\max(i,j)}$, of any size $N$; ours has $a_j = 1/r_j$. To see why,
# give row $j$ of $\Phi$ only three entries: $d_j$ on the diagonal, and $e_{j-1}$ and $e_j$ beside it. That
# row times column $i$ of $C$ must be one if $i=j$, and zero otherwise. All columns with $i<j$ give one
# and the same equation, and so do all with $i>j$. That leaves three equations for three unknowns.

# %%
j = sp.Symbol("j", integer=True, positive=True)
a = sp.IndexedBase("a")
before, centre, after = sp.symbols("e_{j-1} d_j e_j")

row = sp.solve(
    [
        before * a[j - 1] + centre * a[j] + after * a[j + 1],  # i < j
        before * a[j] + centre * a[j] + after * a[j + 1] - 1,  # i = j
        before + centre + after,  # i > j, after dividing by a_i
    ],
    [before, centre, after],
)
for entry in (before, centre, after):
    show(entry.name, sp.factor(row[entry]))

# %% [markdown]
# A solution exists, so the inverse is tridiagonal. In short, $e_j = -1/(a_j - a_{j+1})$ and
# $d_j = -e_{j-1} - e_j$. The first and last rows follow from $a_0 = \infty$ and $a_{N+1} = 0$.
#
# Now space the shells evenly, a distance $\Delta$ apart, with shell $j$ at radius $r$. The entries grow with
# $r$, so we also *reduce* the matrix to unit diagonal, as one turns a covariance into a correlation:
# $R_{ij} = \Phi_{ij}/\sqrt{\Phi_{ii}\Phi_{jj}}$.

# %%
Delta = sp.Symbol("Delta", positive=True)

spaced = {a[j + step]: 1 / (r + step * Delta) for step in (-1, 0, 1)}
diagonal = sp.factor(row[centre].subs(spaced))
off_diagonal = sp.factor(row[after].subs(spaced))
next_diagonal = diagonal.subs(r, r + Delta)
reduced = sp.simplify(off_diagonal / sp.sqrt(diagonal * next_diagonal))

show("d_j", diagonal)
show("e_j", off_diagonal)
show("R_{j,j+1}", reduced)

# %% [markdown]
# Away from the ends, every row of $R$ is $(-\tfrac12, 1, -\tfrac12)$, which is a second difference. It does
# not depend on the radius, so one set of numbers serves every scale.
#
# ## Two square roots
#
# We want new bins whose errors are independent. Scale each bin by $\sqrt{d_j}$, and call the result
# $x$. Its covariance is $R^{-1}$. If $R = K K^{\mathsf T}$ for some matrix $K$, then $y = K^{\mathsf T}x$ has
# covariance $K^{\mathsf T}R^{-1}K$, which is the identity. There are many such square roots $K$, and the
# paper models two.
#
# ### The Cholesky factor
#
# This is the root $L$ that is zero above its diagonal. The root of a tridiagonal matrix needs just one
# diagonal below. Multiplying out $R = LL^{\mathsf T}$ gives each entry from the one before, starting
# with $L_{11} = 1$:
#
# $$
# L_{j+1,j} = \frac{R_{j,j+1}}{L_{jj}}, \qquad L_{j+1,j+1}^2 = 1 - L_{j+1,j}^2 .
# $$
#
# Far from the first bin the entries settle, so $L_{jj}^2 = 1 - 1/(4L_{jj}^2)$. Its one solution is
# $L_{jj}^2 = \tfrac12$, and the two entries are $\pm1/\sqrt2$, as the paper says. So $y$ is the difference
# of two neighbouring bins: *the slope of $\xi$ has independent errors.*
#
# Later chapters scale a bin's own weight to one. The ideal weight of its neighbour is then $-1$. That,
# and not $-1/\sqrt2$, is the number to hold against the measured weights.
#
# ### The symmetric root
#
# This is the root $R^{1/2}$ that equals its own transpose. Far from the ends, $R$ turns the wave
# $x_j = \cos j\theta$ into itself, times a *response* of $1-\cos\theta = 2\sin^2(\theta/2)$. The response of
# $R^{1/2}$ is the square root of that. A row of a matrix like this is the Fourier series of its response,
# so we can integrate for the entry $m$ places from the diagonal.

# %%
theta = sp.Symbol("theta", real=True)
m = sp.Symbol("m", integer=True)

response = sp.sqrt(2) * sp.sin(theta / 2)
area = sp.integrate(response * sp.cos(m * theta), (theta, 0, sp.pi))
symmetric_root = sp.simplify(area / sp.pi)
show("(R^{1/2})_{j,j+m}", symmetric_root)

# %% tags=["remove-cell"]
page.quote(".4f", root_diagonal=float(symmetric_root.subs(m, 0)))

# %% [markdown]
# The paper writes $9/10$ for $2\sqrt2/\pi$ = {glue:text}`root_diagonal`. This root treats larger and smaller
# scales alike. The price is that it is less compact: its wings fall only as $1/m^2$.
#
# ## Shells have thickness
#
# So far the shells were thin. Real bins have a width $\Delta$, and touch. Two points of one bin then
# lie at different radii, and the larger counts, so the diagonal of $C$ falls a little below $1/r$. We
# call this the *self-term*. The paper says that it is of second order in $\Delta$, and drops it. **That is
# the one statement in its theory that is wrong.**
#
# Let us average $1/\max$ over the volume of a shell, first against a point further in, and then against
# the shell itself. In the second case we count only pairs whose first point is the outer one, and double.

# %%
outer, inner = sp.symbols("outer inner", positive=True)
low, high = r - Delta / 2, r + Delta / 2

volume = sp.integrate(outer**2, (outer, low, high))
volume_inside = sp.integrate(inner**2, (inner, low, outer))


def shell_mean(value: sp.Expr) -> sp.Expr:
    """The mean over the shell's volume, to first order in its width."""
    mean = sp.integrate(outer**2 * value, (outer, low, high)) / volume
    return sp.series(sp.cancel(mean), Delta, 0, 2)


between = shell_mean(1 / outer)
within = shell_mean(2 * volume_inside / volume / outer)

show("C_{i<j}", between)
show("C_{jj}", within)

# %% [markdown]
# The self-term is of *first* order. It looks small beside $1/r$. But the inverse depends on the steps
# $a_j - a_{j+1} \approx \Delta/r^2$, and the self-term is a sixth of a step, however fine the bins.
#
# What does it do to $R$? Measure $C$ in steps, and think again of the wave $\cos j\theta$. For thin shells
# the response of $\Phi$ is $2 - 2\cos\theta$, and that of $C$ is one over this. The self-term lies on the
# diagonal, so it adds the same $-\tfrac16$ to the response of $C$ for every wave. Add it, and invert:
#
# $$
# \left(\frac{1}{2-2\cos\theta} - \frac16\right)^{-1} = \frac{18}{2+\cos\theta} - 6 .
# $$
#
# The Fourier coefficients of $1/(2+\cos\theta)$ are $(\sqrt3-2)^{|m|}/\sqrt3$, and the $-6$ touches only the
# diagonal. So the reduced entry $m$ places from the diagonal is
#
# $$
# R_{j,j+m} = \frac{\sqrt3}{\sqrt3-1}\,\big(\sqrt3-2\big)^m .
# $$ (eq-tail)

# %% tags=["remove-cell"]
tail = {
    f"thick_{m}": 3**0.5 / (3**0.5 - 1) * (3**0.5 - 2) ** m for m in (1, 2, 3)
}
page.quote("+.3f", **tail)

# %% [markdown]
# The first three are {glue:text}`thick_1`, {glue:text}`thick_2` and {glue:text}`thick_3`, in place of $-\tfrac12$, 0
# and 0. So for real bins the inverse is not exactly tridiagonal, even in the ideal case. It has a tail
# of alternating sign, which shrinks by a factor of $2+\sqrt3$ with each bin. The conclusion that
# matters, a compact inverse, survives. [Simulated fields](limits.py#simulated-gaussian-fields) confirm the tail.
#
# ## Multipoles
#
# You can skip this section on a first reading. Surveys also measure *multipoles*, $\xi_\ell$. Each weights
# a shell by $(2\ell+1)$ times the Legendre polynomial of order $\ell$, in the cosine of the angle to the
# line of sight. Take thin shells, with $r_i < r_j$, and expand the potential as in electrostatics:
#
# $$
# \frac1u = \sum_\ell \frac{4\pi}{2\ell+1}\,\frac{r_i^\ell}{r_j^{\ell+1}}
# \sum_m Y_{\ell m}(\hat{\mathbf r}_i)\,Y^*_{\ell m}(\hat{\mathbf r}_j) .
# $$
#
# A multipole's weight is proportional to the spherical harmonic $Y_{\ell0}$. Harmonics are orthogonal, so
# averaging over each shell picks out one term, and only if both have the same $\ell$. Different multipoles
# are therefore independent, as the paper states. For one multipole,
#
# $$
# C^{\ell\ell}_{ij} \propto \frac{r_i^\ell\; r_j^\ell}{\max(r_i,r_j)^{2\ell+1}} .
# $$ (eq-multipoles)
#
# This takes us further than the paper goes. Apart from a factor for each row and each column, it is
# $a_{\max(i,j)}$ again, with $a_j = 1/r_j^{2\ell+1}$. So *each multipole has a tridiagonal inverse of its
# own*.
#
# ## Exercises
#
# **1.** Shells are often spaced logarithmically, $r_{j+1} = q\,r_j$. Find the off-diagonal of $R$ for thin
# shells. Is it still the same for every bin?
#
# ```{dropdown} Solution
# With $a_j = 1/r_j$, $e_j = -r_j\,q/(q-1)$ and $d_j = r_j\,(q+1)/(q-1)$. So
# $R_{j,j+1} = -\sqrt q/(1+q)$ for every $j$. It tends to $-\tfrac12$ as $q\to1$, and weakens only
# slowly for wider bins. One set of weights can serve a whole logarithmic range.
# ```
#
# **2.** Show from {eq}`eq-shells`, without inverting anything, that the differences
# $\xi_j - \xi_{j+1}$ are uncorrelated.
#
# ```{dropdown} Solution
# For $i<j$, bin $i$ and bin $i+1$ both have covariance $a_j$ with bin $j$, and both have
# $a_{j+1}$ with bin $j+1$. Their difference is uncorrelated with either. Read from large scales
# inward, the error of $\xi$ is a random walk, whose steps have variance $a_j - a_{j+1}$.
# ```
#
# **3.** By what factor does the self-term change the variance of $\xi_j - \xi_{j+1}$?
#
# ```{dropdown} Solution
# The variance is $C_{jj} + C_{j+1,j+1} - 2C_{j,j+1}$. For thin shells that is one step. Each of the two
# diagonal entries loses a sixth of a step, which leaves $\tfrac23$.
# ```
