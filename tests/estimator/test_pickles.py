"""A pickle of a QuantumLOF must load in every later release."""

import io
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy.sparse import csr_matrix

from qlof_core import InputError, QuantumLOF
from tests.definition import lof_by_definition
from tests.report.scans import BASE

ROWS, NEW = np.array(BASE, dtype=float)[:, None], [[2.4], [90]]


def widened(rows):
    return csr_matrix((np.ravel(rows), [5] * len(rows), np.arange(len(rows) + 1)), (len(rows), 2**28))


def fitted(backend="exact"):
    return QuantumLOF(2, backend=backend, novelty=True).fit(ROWS)


# These files are `pickle.dumps(fitted(backend))` as the release that began their format wrote it.
# Never write them again: a new format gets new files.
@pytest.mark.parametrize(("name", "tolerance"), [("format-1-exact", 1e-9), ("format-1-emulator", 0.05)])
def test_an_earlier_pickle_still_scores(name, tolerance):
    model = pickle.loads(Path(__file__).with_name("pickles").joinpath(f"{name}.pkl").read_bytes())
    assert -model.negative_outlier_factor_ == pytest.approx(lof_by_definition(BASE, 2), rel=tolerance)
    assert -model.score_samples(NEW) == pytest.approx(lof_by_definition(BASE, 2, new_rows=NEW), rel=tolerance)
    assert model.get_params() == QuantumLOF(2, backend=model.backend, novelty=True).get_params()


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_a_pickle_names_no_internal_class_and_gives_the_same_scores(backend):
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    model = fitted(backend)
    before = model.score_samples(NEW)
    loaded = Watching(io.BytesIO(pickle.dumps(model))).load()
    assert {name for name in named if not name.startswith("numpy")} == {"qlof_core.estimator.QuantumLOF"}
    assert (loaded.score_samples(NEW) == before).all()
    assert (model.score_samples(NEW) == before).all()


def test_a_pickle_with_a_fitted_metric_and_one_with_sparse_rows_still_score():
    path = Path(__file__).with_name("pickles") / "format-2-metrics.pkl"
    whitened, wide = pickle.loads(path.read_bytes())
    right = lof_by_definition(BASE, 2, new_rows=NEW)
    assert -whitened.score_samples(NEW) == pytest.approx(right)
    assert -wide.score_samples(widened(NEW)) == pytest.approx(right)


def test_a_pickled_blend_still_scores_against_its_survey():
    model = pickle.loads((Path(__file__).with_name("pickles") / "format-2-blend.pkl").read_bytes())
    # It was fitted on the numbers from 0 to 299.
    assert model.predict([[150.5], [3000]]).tolist() == [1, -1]


def test_a_model_mapped_read_only_from_disk_scores(tmp_path):
    joblib.dump(fitted(), tmp_path / "model")
    model = joblib.load(tmp_path / "model", mmap_mode="r")
    assert -model.score_samples(NEW) == pytest.approx(lof_by_definition(BASE, 2, new_rows=NEW))


def test_a_parameter_that_a_pickle_lacks_gets_its_default():
    state, model = QuantumLOF(7).__getstate__(), QuantumLOF.__new__(QuantumLOF)
    del state["seed"]
    model.__setstate__(state)
    assert model.get_params() == QuantumLOF(7).get_params()


def test_a_pickle_of_a_newer_format_is_refused():
    with pytest.raises(InputError, match=r"pickled in format 99.*Upgrade qlof"):
        QuantumLOF().__setstate__(fitted().__getstate__() | {"_format": 99})
