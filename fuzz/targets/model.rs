//! Any bytes, as a model file. What loads must predict.
#![no_main]

use fmtgp_fuzz::{accepted, check_dataset, check_model};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(model) = accepted(fmtgp::fuzzing::load_model(bytes)) {
        check_dataset(model.training_data());
        check_model(&model, model.training_data());
    }
});
