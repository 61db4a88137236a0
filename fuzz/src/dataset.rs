//! What every reader promises.

use std::collections::HashSet;

use fmtgp::{Dataset, Grid};

/// Ids are distinct, arrays fit their grids, inputs are finite, and outputs are finite or missing.
pub fn check_dataset(data: &Dataset) {
    assert!(data.runs() > 0 && !data.inputs().is_empty());
    assert_eq!(data.ids().iter().collect::<HashSet<_>>().len(), data.runs());
    for input in data.inputs() {
        assert_eq!(input.values().len(), data.runs() * input.points());
        assert!(input.values().iter().all(|value| value.is_finite()));
        input.grid().into_iter().for_each(check_grid);
    }
    if let Some(outputs) = data.outputs() {
        assert_eq!(outputs.values().len(), outputs.tasks().len() * data.runs() * outputs.grid().size());
        assert!(!outputs.values().iter().any(|value| value.is_infinite()));
        check_grid(outputs.grid());
    }
}

/// Coordinates are finite, and those of a line ascend.
pub fn check_grid(grid: &Grid) {
    assert!(grid.size() > 0 && grid.coordinates().iter().all(|value| value.is_finite()));
    assert!(grid.dimensions() != 1 || grid.coordinates().is_sorted_by(|a, b| a < b));
}
