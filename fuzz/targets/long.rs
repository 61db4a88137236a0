//! Any bytes, as a long table.
#![no_main]

use fmtgp_fuzz::{accepted, check_dataset};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    accepted(fmtgp::fuzzing::read_long(bytes)).iter().for_each(check_dataset);
});
