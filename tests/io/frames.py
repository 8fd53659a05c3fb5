"""What the tests of image files share."""

import pickle

import numpy as np


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def pixels(source):
    """Every frame, read as a worker in another process would."""
    frames = [pickle.loads(pickle.dumps(source.loader(i)))() for i in np.ndindex(source.shape)]
    return np.reshape(frames, source.shape + frames[0].shape)
