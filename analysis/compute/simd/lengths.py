"""The lengths at which this package's Fourier transforms are quick."""

from itertools import count

LARGEST_RADIX = 31


def radices_of(n: int) -> list[int] | None:
    """Split `n` into the radices of a transform's stages. None if it has a large prime factor."""
    radices = []
    for radix in (4, *range(2, LARGEST_RADIX + 1)):
        while n % radix == 0:
            radices.append(radix)
            n //= radix
    return radices if n == 1 else None


def quick_length(least: int) -> int:
    """Round up to a length that is mostly made of fours."""
    return min(odd << max((-(-least // odd) - 1).bit_length(), 0) for odd in (1, 3, 5, 9))


def barely_padded(least: int) -> int:
    """Round up by a few percent at most, to a length that can be transformed. Twos are the cheapest factors."""
    twos = 1 << max(least.bit_length() - 6, 0)
    return next(length for length in count(-(-least // twos) * twos, twos) if radices_of(length) is not None)
