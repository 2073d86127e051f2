//! DASH manifests.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| testbed_fuzz::read_manifest(text, &[]));
