//! Any bytes, as what a solver wrote.
#![no_main]

use fmtgp_fuzz::{accepted, check_grid};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for (runs, grid, values) in accepted(fmtgp::fuzzing::import_bytes(bytes)).into_iter().flatten() {
        check_grid(&grid);
        assert!(runs > 0 && values.len() == runs * grid.size());
        assert!(!values.iter().any(|value| value.is_infinite()));
    }
});
