"""Fixation-related potentials: epochs, areas of interest, ocular ICA and deconvolution."""

from ._epochs import make_frp_epochs

__all__ = ["make_frp_epochs"]
