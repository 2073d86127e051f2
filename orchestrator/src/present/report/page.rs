//! Puts a page together from the template, the style sheet, its scripts and its data.

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Serialize;
use sha2::{Digest, Sha256};

const STYLE: &str = include_str!("web/style.css");

/// One script of the shared files and then these. They share a scope, and the last one runs.
macro_rules! script {
    ($($name:literal),*) => {
        concat!(
            include_str!("web/dom.js"),
            include_str!("web/colours.js"),
            include_str!("web/names.js"),
            include_str!("web/chart.js"),
            include_str!("web/outliers.js"),
            include_str!("web/panel.js"),
            include_str!("web/zoom.js"),
            $(include_str!(concat!("web/", $name, ".js")),)*
        )
    };
}

pub(super) struct Page {
    kind: &'static str,
    script: &'static str,
    /// Where its script may connect, in the words of a Content-Security-Policy.
    connect_source: &'static str,
}

pub(super) const REPORT: Page = Page {
    kind: "report",
    script: script!(
        "notices",
        "comparison",
        "paired",
        "answer",
        "heatmap",
        "sweep",
        "timeline",
        "sawtooth",
        "cards",
        "report"
    ),
    connect_source: "'none'",
};
pub(super) const SESSION: Page = Page {
    kind: "session",
    script: script!("notices", "timeline", "sawtooth", "session"),
    connect_source: "'none'",
};
pub(super) const LIVE: Page =
    Page { kind: "live", script: script!("timeline", "live"), connect_source: "'self'" };
pub(super) const TREND: Page =
    Page { kind: "trend", script: script!("changes", "trend"), connect_source: "'none'" };
pub(super) const COMPARISON: Page =
    Page { kind: "comparison", script: script!("changes", "night"), connect_source: "'none'" };

impl Page {
    /// The whole HTML document. Its script finds `data` in the constant of that name.
    pub(super) fn render(&self, title: &str, data: impl Serialize) -> Result<String> {
        let script = stripped(self.script);
        let hash = |text| BASE64_STANDARD.encode(Sha256::digest(text));
        let policy = format!(
            "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; img-src data:; \
             connect-src {}; base-uri 'none'; form-action 'none'",
            hash(script.as_str()),
            hash(STYLE),
            self.connect_source,
        );
        Ok(format!(
            include_str!("web/page.html"),
            title = title.replace('&', "&amp;").replace('<', "&lt;"),
            // JSON has `<` only in strings, where it could end the element that holds it.
            data = serde_json::to_string(&data)?.replace('<', "\\u003c"),
            kind = self.kind,
            policy = policy,
            style = STYLE,
            script = script,
        ))
    }
}

/// Without indentation and lines of comment, which are a quarter of it. No string's text spans lines.
fn stripped(script: &str) -> String {
    let is_code =
        |line: &&str| !["//", "/**", "* ", "*/"].iter().any(|mark| line.starts_with(mark));
    script.lines().map(str::trim_start).filter(is_code).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn users_text_adds_no_markup() {
        let hostile = "</script></title><!--<img src=x>\"=1+1\n{{ 7 * 7 }}";
        for page in [REPORT, SESSION, LIVE, TREND, COMPARISON] {
            let (plain, html) = (page.render("a", "a").unwrap(), page.render(hostile, hostile));
            let html = html.unwrap();
            assert_eq!(html.matches('<').count(), plain.matches('<').count());
            let data = html.split_once(r#"id="data">"#).unwrap().1.split_once('<').unwrap().0;
            assert_eq!(serde_json::from_str::<String>(data).unwrap(), hostile);
        }
    }

    #[test]
    fn no_script_parses_text_as_markup() {
        for script in [REPORT.script, SESSION.script, LIVE.script, TREND.script, COMPARISON.script]
        {
            for sink in ["innerHTML", "outerHTML", "insertAdjacentHTML", "document.write"] {
                assert!(!script.contains(sink), "{sink}");
            }
        }
    }
}
