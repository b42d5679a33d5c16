"""The count that needs no compiler vouches only for what the kernel passes."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image as Pillow

from trasluz.io import _huffman, _huffman_plain, jpeg

PIXELS = (np.random.default_rng(0).random((70, 93, 3)) * np.linspace(0, 255, 93)[:, None]).astype(
    "u1"
)


def by_pillow(**options):
    stream = io.BytesIO()
    Pillow.fromarray(PIXELS).save(stream, "JPEG", **options)
    return stream.getvalue()


STREAMS = {
    "coarse": lambda: by_pillow(quality=20, optimize=True),
    "fine": lambda: by_pillow(quality=100, subsampling=0),
    "restarts": lambda: by_pillow(restart_marker_blocks=3),
    "progressive": lambda: by_pillow(progressive=True, quality=90),
    "sparse progressive": lambda: by_pillow(progressive=True, quality=15, restart_marker_rows=2),
    "lossless": lambda: bytes(
        imagecodecs.jpeg8_encode(PIXELS[..., 0] * np.uint16(257), lossless=True, bitspersample=16)
    ),
}


@pytest.mark.parametrize("name", STREAMS)
def test_it_passes_a_whole_scan_and_none_that_the_kernel_refuses(name, monkeypatch):
    count, verdicts = _huffman.count, []

    def both(data, codes, owners, nonzero, *rest):
        own = nonzero.copy()
        whole = _huffman_plain.is_whole(data, codes, owners, own, *rest)
        outcome = count(data, codes, owners, nonzero, *rest)
        assert not whole or np.array_equal(own, nonzero)
        verdicts.append((whole, outcome == _huffman.SOUND))
        return outcome

    monkeypatch.setattr(_huffman_plain, "MOST_BYTES", -1)
    monkeypatch.setattr(_huffman, "count", both)
    stream, rng = STREAMS[name](), np.random.default_rng(1)
    jpeg.damage_in(stream)
    assert set(verdicts) == {(True, True)}
    for at in rng.integers(len(stream) // 3, len(stream) - 2, 15):
        jpeg.damage_in(stream[:at] + rng.bytes(rng.integers(3)) + stream[at + rng.integers(3) :])
    assert (False, False) in verdicts
    assert (True, False) not in verdicts
