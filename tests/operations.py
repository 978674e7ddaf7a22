"""Every public operation, as a function of the series alone."""

import ssadist


def _decomposed(data):
    return ssadist.decompose(data, window=24, rank=4)


OPERATIONS = {
    "extract": ssadist.extract,
    "extract-aidmc": lambda data: ssadist.extract(data, method="aidmc"),
    "extract-aid": lambda data: ssadist.extract(data, method="aid"),
    "extract-automcssa": lambda data: ssadist.extract(data, method="automcssa"),
    "extract-thresholds": lambda data: ssadist.extract(data, method="thresholds"),
    "decompose": _decomposed,
    "reconstruct": lambda data: ssadist.reconstruct(_decomposed(data), {"signal": range(4)}),
    "wcor": lambda data: ssadist.wcor(_decomposed(data)),
    "group": lambda data: ssadist.group(_decomposed(data)),
    "separate": lambda data: ssadist.separate(_decomposed(data)),
    "roots": lambda data: ssadist.roots(_decomposed(data), components=range(4)),
    "common_subspace": lambda data: ssadist.common_subspace(_decomposed(data)),
    "forecast": lambda data: ssadist.forecast(data, horizon=6),
    "forecast-recurrent": lambda data: ssadist.forecast(
        _decomposed(data), components=range(4), horizon=6
    ),
    "cissa": lambda data: ssadist.cissa(data, window=24, bands={"annual": (1 / 12, 1 / 12)}),
    "fit_noise": ssadist.fit_noise,
    "mcssa": lambda data: ssadist.mcssa(data, window=24, surrogates=200),
    "fill_gaps": lambda data: ssadist.fill_gaps(data, rank=4),
    "changepoints": lambda data: ssadist.changepoints(data, surrogates=200),
}
