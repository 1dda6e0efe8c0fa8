"""Filters for covariance and coherency matrices. docs/methods/polarimetry.md describes them."""
