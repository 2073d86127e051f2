//! A comparison as JUnit XML, which CI systems show as tests.

use crate::analysis::compare::{Comparison, Outcome};
use crate::support::output::printable;

struct Case<'a> {
    class: &'a str,
    name: String,
    /// Empty if it passed.
    failures: Vec<String>,
}

/// One case for the sessions, and two for each gated figure of each algorithm: its mean, and its
/// single networks. The cases are the same from night to night, so a CI system can follow each.
pub(super) fn render(comparison: &Comparison) -> String {
    let mut cases = vec![Case {
        class: "sessions",
        name: "none is missing or broken".into(),
        failures: comparison.problems.clone(),
    }];
    for mean in comparison.changes.iter().filter(|change| change.outcome != Outcome::Ungated) {
        let (of_mean, of_networks): (Vec<_>, Vec<_>) = (comparison.regressions())
            .filter(|change| change.abr == mean.abr && change.figure.name() == mean.figure.name())
            .partition(|change| !change.is_of_one_network());
        for (scope, regressions) in
            [("over all networks", of_mean), ("on each network", of_networks)]
        {
            cases.push(Case {
                class: &mean.abr,
                name: format!("{} {scope}", mean.figure.name()),
                failures: regressions.iter().map(|change| change.sentence()).collect(),
            });
        }
    }

    let failure_count = cases.iter().filter(|case| !case.failures.is_empty()).count();
    let counts = format!(r#"tests="{}" failures="{failure_count}" errors="0""#, cases.len());
    let mut lines = vec![
        r#"<?xml version="1.0" encoding="UTF-8"?>"#.into(),
        format!("<testsuites {counts}>"),
        format!(r#"  <testsuite name="{}" {counts}>"#, escaped(&comparison.scenario)),
    ];
    lines.extend(cases.iter().map(element));
    lines.push(format!("    <system-err>{}</system-err>", paragraph(&comparison.warnings)));
    lines.push("  </testsuite>\n</testsuites>".into());
    lines.join("\n")
}

fn element(Case { class, name, failures }: &Case<'_>) -> String {
    let start = format!(r#"    <testcase classname="{}" name="{name}""#, escaped(class));
    match failures.first() {
        None => start + "/>",
        Some(first) => format!(
            "{start}>\n      <failure message=\"{}\">{}</failure>\n    </testcase>",
            escaped(first),
            paragraph(failures)
        ),
    }
}

fn paragraph(sentences: &[String]) -> String {
    sentences.iter().map(|sentence| escaped(sentence)).collect::<Vec<_>>().join("\n")
}

/// XML has no way to hold most control characters, nor the last two of the first plane.
fn escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
