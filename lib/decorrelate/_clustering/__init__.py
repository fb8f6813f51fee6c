"""From galaxies to pair counts, and on to w, ξ and their covariance."""
