"""Write the archives beside this file, with NumPy itself."""

from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
LOAD = np.array([[1, -2, 3], [4, 5, -6]])
STRESS = np.array([[0.5, np.nan, 2], [3, 4, 5.25]])
GRID = np.array([0, 0.5, 2])


def arrays(number: str, whole: str, order: Any, ids: Any) -> dict[str, Any]:
    return {
        "ids": ids,
        "grid": GRID.astype(number),
        "inputs/load": LOAD.astype(whole, order=order),
        "scalars/speed": np.array([7, 200], dtype="u1"),
        "outputs/stress": STRESS.astype(number, order=order),
    }


np.savez(HERE / "f64.npz", **arrays("<f8", "<i8", "C", np.array(["1", "ré2"])))
np.savez_compressed(
    HERE / "f32_fortran.npz", **arrays("<f4", "i1", "F", np.array([1, 2**60 + 1]))
)
np.savez(
    HERE / "big_endian.npz",
    **arrays(">f8", ">i2", "F", np.array(["1", "ré2"], dtype=">U5")),
)
np.savez(
    HERE / "keywords.npz",
    grid=GRID[::-1],
    input_load=LOAD[:, ::-1],
    scalar_speed=[7.0, 200.0],
    output_stress=STRESS[:, ::-1],
)
np.savez(
    HERE / "pickled.npz", **arrays("f8", "i8", "C", np.array(["a", "b"], dtype=object))
)
np.savez(HERE / "transposed.npz", ids=[1, 2], inputs=LOAD.T)
np.savez(HERE / "misspelt.npz", grid=GRID, grid_laod=2 * GRID, input_load=LOAD)
np.savez(HERE / "unnamed.npz", LOAD, STRESS)
np.savez(
    HERE / "half_dates.npz",
    grid=np.array(["1970-01-02T00:00:00.5", "1970-01-02T06:00"], dtype="M8[ns]"),
    input_load=np.array([[0.5, -1000]], dtype="f2"),
    scalar_age=np.array([1500], dtype="m8[ms]"),
)
np.savez(HERE / "complex.npz", input_load=LOAD * 1j)
