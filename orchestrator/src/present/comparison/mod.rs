//! A comparison of two runs or two algorithms, in each form that people and CI systems read.

mod format;
pub(crate) mod head_to_head;
mod junit;
mod markdown;
mod text;

use anyhow::Result;

pub(crate) use format::Format;
pub(crate) use markdown::{bullets, escaped, markdown};

use crate::analysis::compare::Comparison;

pub(crate) fn render(comparison: &Comparison, format: Format) -> Result<String> {
    Ok(match format {
        Format::Text => text::render(comparison),
        Format::Markdown => markdown(comparison, &format!("## {}", escaped(&comparison.scenario))),
        Format::Json => serde_json::to_string_pretty(comparison)?,
        Format::Junit => junit::render(comparison),
    })
}
