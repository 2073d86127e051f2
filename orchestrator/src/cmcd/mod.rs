//! Common Media Client Data (CTA-5004): scoring any player from what it reports.
