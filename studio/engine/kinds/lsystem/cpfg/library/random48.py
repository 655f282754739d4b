"""The random numbers of cpfg, so that a model that seeds them grows here as it does there."""

import math

_MULTIPLIER, _INCREMENT, _MODULUS = 0x5DEECE66D, 11, 2**48


class Random48:
    """POSIX's `drand48`, with the distributions that cpfg draws from it."""

    def __init__(self, state: int, spare: float | None = None) -> None:
        self._state = state % _MODULUS
        self._spare = spare  # the next normal number

    @classmethod
    def seeded(cls, seed: float, spare: float | None = None) -> "Random48":
        """The generator after `srand48(seed)`."""
        return cls(int(seed) << 16 | 0x330E, spare)

    def uniform(self) -> float:
        self._state = (self._state * _MULTIPLIER + _INCREMENT) % _MODULUS
        return self._state / _MODULUS

    def normal(self) -> float:
        """By Marsaglia's polar method, which gives two at a time."""
        if self._spare is not None:
            value, self._spare = self._spare, None
            return value
        point = 0j
        while not 0 < abs(point) < 1:
            point = complex(2 * self.uniform() - 1, 2 * self.uniform() - 1)
        point *= math.sqrt(-4 * math.log(abs(point))) / abs(point)
        self._spare = point.real
        return point.imag

    def beta(self, a: float, b: float) -> float:
        """By rejection from a logistic distribution of the log-odds, as Cheng (1978) proposed."""
        if not (a > 0 and b > 0):
            raise ValueError(f"bran takes two positive numbers, not {a:g} and {b:g}")
        width = 1 / min(a, b) if min(a, b) <= 1 else math.sqrt((a + b - 2) / (2 * a * b - a - b))

        def log_density(log_odds: float) -> float:
            """Of the beta distribution's log-odds, but for a constant."""
            return a * _log_logistic(log_odds) + b * _log_logistic(-log_odds)

        peak = math.log(a / b)
        while True:
            quantile, height = self.uniform() or 0.5, self.uniform()
            candidate = peak + width * math.log(quantile / (1 - quantile))
            # Both densities are scaled to 1 at the peak, and the proposal's lies above the other.
            envelope = 4 * quantile * (1 - quantile)
            if height * envelope <= math.exp(log_density(candidate) - log_density(peak)):
                return math.exp(_log_logistic(candidate))


def _log_logistic(x: float) -> float:
    """The logarithm of 1 / (1 + e^-x), without overflow."""
    return min(x, 0) - math.log1p(math.exp(-abs(x)))
