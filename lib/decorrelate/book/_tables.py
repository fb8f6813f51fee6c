"""The paper's Tables 1 and 2, for the chapters and for ``decorrelate reproduce``."""

from .._transforms.diagnostics import chi2
from . import paper
from ._statistic import Statistic
from ._study import Study, family


def scores(study: Study, name: str) -> dict[str, dict[str, float]]:
    """A table as numbers, with the χ² of three perturbations in one sub-volume."""
    statistic = study.statistic(name)
    deltas = {"": study.tilt(name), "_refitted": study.refit(name), "_matched": study.matched(name)}
    table = {}
    for method in paper.METHODS:
        n_params = 0 if method == "none" else statistic.transforms[method].n_params
        row = table[method] = {"n_params": n_params, "residual": statistic.residual(method)}
        for suffix, delta in deltas.items():
            row[f"chi2{suffix}"] = chi2(*statistic.transformed(method, delta), diagonal=True)
            row[f"chi2{suffix}_true"] = chi2(delta, statistic.cov)
    return table


def their_ratio(name: str, method: str) -> float:
    """The paper's diagonal χ² over its true one."""
    return float(paper.CHI2[name][method]) / float(paper.CHI2_TRUE[name])


def comparison(study: Study, name: str) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows, ours beside the paper's. Errors need three boxes."""
    matched = family(study)
    statistic = matched.statistics[name]
    header = ["", "Parameters", "Residual, ours", "paper", "χ² diagonal/true, ours", "paper"]
    rows = []
    for method, label in paper.METHODS.items():
        n_params = 0 if method == "none" else statistic.transforms[method].n_params
        residual = f"{statistic.residual(method):.3f}"
        ratio = f"{statistic.chi2_ratio(method, matched.delta(name)):.2f}"
        if study.suite.n_boxes > 2:
            residual += f" ± {statistic.jackknife(Statistic.residual, method).error:.1g}"
        if method == "none":
            ratio += ", matched"
        elif study.suite.n_boxes > 2:
            ratio = f"{matched.jackknife(name, method):.2f}"
        theirs = paper.RESIDUAL[name][method], f"{their_ratio(name, method):.2f}"
        rows.append([label, f"{n_params}", residual, theirs[0], ratio, theirs[1]])
    rows.append(["Noise floor", "", f"{statistic.noise_floor:.3f}", "", "", ""])
    return header, rows
