"""Fixation-related potentials: epochs, areas of interest, ocular ICA and deconvolution."""

from ._deconvolution import Deconvolution
from ._deconvolve import deconvolve
from ._epochs import make_frp_epochs
from ._ica import find_ocular_components, make_ica_training_raw

__all__ = [
    "Deconvolution",
    "deconvolve",
    "find_ocular_components",
    "make_frp_epochs",
    "make_ica_training_raw",
]
