//! Tests of whole studies.
