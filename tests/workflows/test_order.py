import dask
import numpy as np
from ssadist.workflows import Study
from ssadist.workflows.runner import Trial

EVENTS = []


def repeat(draws, setting):
    EVENTS.append(1)
    return {name: np.zeros((len(draws.repetitions), 4)) for name in "xy"}


def test_in_one_process_a_block_is_written_soon_after_it_is_computed(tmp_path):
    """Or a kill would lose most of the work on a grid of many blocks."""
    settings = [{"setting": number} for number in range(33)]
    study = Study("s", lambda results: [], repeat, settings, {"x": 4, "y": 4}, 500, seconds=0.06)
    with dask.config.set(scheduler=dask.get):
        Trial(study, tmp_path, None, 0, None, False).finish(lambda *_: EVENTS.append(-1))
    assert EVENTS.count(1) > 500
    assert np.cumsum(EVENTS).max() <= 20
