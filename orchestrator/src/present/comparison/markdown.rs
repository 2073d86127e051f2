//! A comparison as GitHub's Markdown, for a job summary or a pull request.

use super::text::{Table, cells_table, legend, means_table};
use crate::analysis::compare::Comparison;
use crate::support::output::{abridged, printable};

/// The columns between a table's names and its outcome.
const NUMBER_COLUMNS: usize = 6;

/// The answer comes first, under `heading`, which is Markdown already.
pub(crate) fn markdown(comparison: &Comparison, heading: &str) -> String {
    let (base, head) = (escaped(&comparison.base), escaped(&comparison.head));
    let parts = [
        Some(heading.to_owned()),
        Some(format!("**{}.** The base is {base} and the head is {head}.", comparison.headline())),
        list(&comparison.reasons()),
        bullets(&comparison.warnings).map(|list| format!("Warnings:\n\n{list}")),
        means_table(comparison).map(|it| format!("{}\n\n{}", table(&it), legend(comparison))),
        cells_table(comparison).map(|it| format!("Worst cells:\n\n{}", table(&it))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}

/// The first few sentences as a list, if there are any.
pub(crate) fn bullets(sentences: &[String]) -> Option<String> {
    list(&abridged(sentences))
}

fn list(sentences: &[String]) -> Option<String> {
    let items: Vec<_> = sentences.iter().map(|it| format!("- {}", escaped(it))).collect();
    (!items.is_empty()).then(|| items.join("\n"))
}

pub(super) fn table(Table { headings, rows }: &Table) -> String {
    let line = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let rule = "|---".repeat(headings.len() - NUMBER_COLUMNS - 1) + &"|--:".repeat(NUMBER_COLUMNS);
    let mut lines = vec![line(headings.iter().map(|&it| it.into()).collect()), rule + "|---|"];
    lines.extend(rows.iter().map(|row| line(row.iter().map(|cell| escaped(cell)).collect())));
    lines.join("\n")
}

/// Users' text, for the middle of a line: it starts no markup, link, formula or table cell.
pub(crate) fn escaped(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in printable(text).chars() {
        match character {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '\\' | '`' | '*' | '_' | '~' | '[' | ']' | '|' | '#' | '$' | '@' | ':' => {
                escaped.extend(['\\', character]);
            }
            '.' if escaped.ends_with("www") => escaped += "\\.",
            _ => escaped.push(character),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text() {
        assert_eq!(escaped("bola-u(v=0.9)"), "bola-u(v=0.9)");
        assert_eq!(escaped("<b>&|\n# x"), r"&lt;b&gt;&amp;\|\\n\# x");
        assert_eq!(escaped("![a](http://www.b) `$c$`"), r"!\[a\](http\://www\.b) \`\$c\$\`");
    }
}
