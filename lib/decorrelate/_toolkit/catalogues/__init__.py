"""From galaxies in periodic boxes to w and ξ in their sub-volumes."""
