//! Scenario files, and the quantities in them.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| testbed::fuzzing::scenario(text));
