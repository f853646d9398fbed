"""A classifier that learns a trait from its labels, with nothing trained beforehand."""
