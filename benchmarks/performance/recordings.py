"""Long simulated recordings, written without holding them."""

import edfio
import numpy as np

import synchroscope as sy

PLANTED = [10, 11, 12, 18, 19]
_PIECE = 600  # s, repeated


def long_edf(folder, n_channels, sfreq, hours):
    """Noise in which five contacts lock for a tenth of the time."""
    path = folder / f"{n_channels}-channels-{hours:g}-hours.edf"
    if path.exists():
        return path
    seconds = min(_PIECE, 2**25 // (n_channels * sfreq))
    values = sy.simulate.coloured_noise((n_channels, seconds * sfreq), exponent=0.5)
    tenth = seconds * sfreq // 10
    values[PLANTED, :tenth] += 1.5 * sy.simulate.coloured_noise((tenth,), exponent=0.5, seed=1)
    signals = [
        edfio.EdfSignal(row, sfreq, label=f"G{number}", physical_dimension="uV", physical_range=(-1000, 1000))
        for number, row in enumerate(30 * values, 1)
    ]
    content, header, total = edfio.Edf(signals).to_bytes(), 256 * (n_channels + 1), round(3600 * hours)
    with path.open("wb") as file:
        file.write(content[:236] + str(total).ljust(8).encode() + content[244:header])
        for count in np.diff([*range(0, total, seconds), total]):
            file.write(content[header : header + count * 2 * n_channels * sfreq])
    return path
