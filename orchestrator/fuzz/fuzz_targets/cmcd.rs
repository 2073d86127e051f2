//! CMCD records.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| testbed::fuzzing::cmcd(bytes));
