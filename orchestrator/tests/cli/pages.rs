//! The report, the live page and the trend page.
