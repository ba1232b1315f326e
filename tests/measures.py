"""Quality worked out apart from the encoder's own bookkeeping."""

import numpy as np


def stacked(material):
    return np.concatenate([material[name] for name in material], axis=-1).astype(np.float64)


def psnr(source, decoded):
    return -10 * np.log10(max(np.mean(np.square(stacked(source) - stacked(decoded))), 1e-12))


def map_error(source, decoded, name):
    return np.mean(np.square(source[name].astype(np.float64) - decoded[name]))
