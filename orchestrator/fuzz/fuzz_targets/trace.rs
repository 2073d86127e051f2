//! Every trace format, and telling them apart.

#![no_main]

use libfuzzer_sys::fuzz_target;
use testbed_proxy::trace::format;

fuzz_target!(|text: &str| {
    if let Ok(parsed) = format::parse(text, None) {
        assert!(parsed.trace.mean_bps() > 0.0);
        assert!(parsed.trace.time_to_carry_s(1e6).is_finite());
    }
});
