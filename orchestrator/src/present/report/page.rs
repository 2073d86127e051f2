//! Puts a page together from the template, the style sheet, its scripts and its data.

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use minijinja::{Environment, Value, context};
use serde::Serialize;
use sha2::{Digest, Sha256};

const TEMPLATE: &str = include_str!("web/page.html");
const STYLE: &str = include_str!("web/style.css");

/// One script of the shared files and then these. They share a scope, and the last one runs.
macro_rules! script {
    ($($name:literal),*) => {
        concat!(
            include_str!("web/dom.js"),
            include_str!("web/chart.js"),
            include_str!("web/panel.js"),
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
    script: script!("notices", "comparison", "heatmap", "timeline", "sawtooth", "report"),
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
    Page { kind: "trend", script: script!("trend"), connect_source: "'none'" };

impl Page {
    /// The whole HTML document. Its script finds `data` in the constant of that name.
    pub(super) fn render(&self, title: &str, data: impl Serialize) -> Result<String> {
        let hash = |text| BASE64_STANDARD.encode(Sha256::digest(text));
        let policy = format!(
            "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; img-src data:; \
             connect-src {}; base-uri 'none'; form-action 'none'",
            hash(self.script),
            hash(STYLE),
            self.connect_source,
        );
        let values = context! {
            title,
            data,
            kind => self.kind,
            policy => Value::from_safe_string(policy),
            style => Value::from_safe_string(STYLE.into()),
            script => Value::from_safe_string(self.script.into()),
        };
        // The name's extension turns escaping on.
        Ok(Environment::new().render_named_str("page.html", TEMPLATE, values)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn users_text_adds_no_markup() {
        let hostile = "</script></title><!--<img src=x>\"=1+1\n{{ 7 * 7 }}";
        for page in [REPORT, SESSION, LIVE, TREND] {
            let (plain, html) = (page.render("a", "a").unwrap(), page.render(hostile, hostile));
            let html = html.unwrap();
            assert_eq!(html.matches('<').count(), plain.matches('<').count());
            let data = html.split_once(r#"id="data">"#).unwrap().1.split_once('<').unwrap().0;
            assert_eq!(serde_json::from_str::<String>(data).unwrap(), hostile);
        }
    }

    #[test]
    fn no_script_parses_text_as_markup() {
        for script in [REPORT.script, SESSION.script, LIVE.script, TREND.script] {
            for sink in ["innerHTML", "outerHTML", "insertAdjacentHTML", "document.write"] {
                assert!(!script.contains(sink), "{sink}");
            }
        }
    }
}
