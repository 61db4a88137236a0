//! Any bytes, as a wide table.
#![no_main]

use fmtgp_fuzz::{accepted, check_dataset};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    accepted(fmtgp::fuzzing::read_wide(bytes)).iter().for_each(check_dataset);
});
