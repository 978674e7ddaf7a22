"""The constants that decide what the default method finds, each with its origin."""

# Definitions: what counts as what.

#: A known cycle must fit into the record so often to be told from the trend.
FEWEST_KNOWN_CYCLES = 1.5
#: An unknown period must fit in so often. Anything slower is trend.
FEWEST_CYCLES = 2.6
#: Two frequencies are told apart if they drift apart by so many cycles over the record.
RESOLUTION = 0.4
#: Variation whose autocorrelation time is under this share of the record counts as noise, and
#: anything slower as trend.
LONGEST_MEMORY = 1 / 18
#: A spectral peak whose width is over this share of its frequency loses its phase within a cycle.
#: It counts as noise.
BROADEST_PEAK = 0.3
#: A peak of up to so many cosine coefficients is one oscillation with any sinusoid under it.
NARROW_PEAK = 16
#: A new level must hold for so many values. Fewer are outliers.
SHORTEST_LEVEL = 3
#: In a series of unit variance, noise of less variance than this is rounding error.
ROUNDING = 1e-12

# Prior beliefs. They were chosen on the simulated series of `benchmarks/kinds.py`.

#: The chances that a trend bends a few times, and that it is a walk or a curve of many bends.
BENT_TREND, WINDING_TREND = 0.15, 0.2
#: The chance that a shift stays, and does not decay.
LASTING_SHIFT = 0.8
#: The odds that a sinusoid grows or decays.
GROWTH_ODDS = 0.1
#: The logarithm of the odds on a shape or a peak, for each sinusoid that it would replace beyond
#: the first. True periods seldom lie side by side.
CROWDING = 4.0
#: The slope enters the trend with the weight χ² / (χ² + this).
SLOPE_SHRINKAGE = 0.5

# Calibrations. Under pure noise, a kind's best candidate has a Bayes factor over x in about
# TAILS[kind] / x of series. `python -m benchmarks.calibration` measures these.

TAILS = {
    "sinusoid": 0.05,
    "shape": 0.05,
    "peak": 0.06,
    "shift": 0.095,
    "date": 0.3,
    "change of season": 0.25,
    "curve": 0.08,
}

# A slight bend or long memory can never be ruled out, so the posterior's 95% interval would cover a
# line in red noise 99 times in 100. The odds of a bend count so much in the trend's errors, and the
# slope's error is multiplied by this factor. `python -m benchmarks.automatic noise` checks them.

BEND_IN_ERRORS, SLOPE_ERROR_FACTOR = 0.2, 0.96

# Conventions.

#: How the level `alpha` is divided among the ways of finding an oscillation.
SHARES = {"season": 0.35, "sinusoid": 0.4, "shape": 0.05, "peak": 0.2}
#: The share of `alpha` at which a curve or a shift makes a trend significant beside its slope.
SHARE_BESIDE_SLOPE = 0.2
#: A term has no weight in the parts if its p-value is over this multiple of `alpha`.
ADMISSION = 2.0
#: Its weight is 1 less this power of its p-value over that limit. The slower it rises, the smoother
#: are maps. A shift's rises faster, since the trend's curve would otherwise blur it.
WEIGHT_EXPONENTS = {"shift": 0.6, "other": 0.35}
#: The chance that a tail which falls exponentially gives a series a false outlier.
FALSE_OUTLIERS = 0.01
#: From this length on, a series fixes its spectrum more finely than the bank can follow.
LONG_SERIES = 1000
#: A series that has so many terms only gets another that takes this share of what is left.
MANY_TERMS, SMALLEST_SHARE = 8, 1e-3
#: The most shifts that are searched for.
MOST_SHIFTS = 12
