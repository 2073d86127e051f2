//! Real DASH and HLS streams.
