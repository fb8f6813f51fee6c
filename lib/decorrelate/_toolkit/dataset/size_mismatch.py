"""What to advise when a data vector has more or fewer values than the covariance has bins."""

from ..files.reading import Reading


def size_mismatch_error(data: Reading, n_bins: int) -> ValueError:
    """The error, with the likeliest ways out."""
    lengths = data.block_lengths
    extra_rows, remainder = divmod(data.n_bins - n_bins, len(lengths))
    has_extra_blocks = len(lengths) > 1 and n_bins % lengths[0] == 0

    advice = "give `columns=` for a file: the separations, then the values"
    if extra_rows < 0:
        advice = f"repeat `data=` for each block, or {advice}"
    elif remainder == 0 and not has_extra_blocks:
        advice = (
            f"if each block has {extra_rows} rows too many, `select='{extra_rows}:'` cuts the "
            f"first; or {advice}"
        )
    return ValueError(
        f"{data.n_bins} values were read from {data.origin}, but the covariance has {n_bins} "
        f"bins; {advice}"
    )
