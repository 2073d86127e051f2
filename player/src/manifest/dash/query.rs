//! URL query parameters (ISO/IEC 23009-1, Annex I), which segments take from the MPD or its URL.
//! No message shows one, since it may be a token.

use std::collections::HashMap;

use roxmltree::Node;
use url::Url;

use super::XLINK;
use super::xml::{Result, children, flaw};

const SCHEMES: [&str; 2] = ["urn:mpeg:dash:urlparam:2014", "urn:mpeg:dash:urlparam:2016"];
const MAX_BYTES: usize = 8 << 10;
const MAX_DESCRIPTORS: usize = 16;

/// What one descriptor adds to each segment's URL.
#[derive(Clone, PartialEq)]
struct Part {
    text: std::sync::Arc<str>,
    is_same_origin_only: bool,
}

/// What the descriptors of an element and of those around it add, outermost first.
#[derive(Clone, Default)]
pub(super) struct Query(Vec<Part>);

/// A descriptor's `UrlQueryInfo`, unless it needs a response header or another file.
pub(super) fn info<'a>(descriptor: Node<'a, 'a>) -> Option<Node<'a, 'a>> {
    if !SCHEMES.contains(&descriptor.attribute("schemeIdUri")?.trim()) {
        return None;
    }
    let mut infos =
        children(descriptor, "UrlQueryInfo").chain(children(descriptor, "ExtUrlQueryInfo"));
    infos.next().filter(|info| {
        !info.has_attribute((XLINK, "href")) && !template(*info).contains("$header:")
    })
}

fn template<'a>(info: Node<'a, 'a>) -> &'a str {
    info.attribute("queryTemplate").unwrap_or("$querypart$")
}

fn is_true(info: Node<'_, '_>, name: &str) -> bool {
    matches!(info.attribute(name).map(str::trim), Some("true" | "1"))
}

impl Query {
    pub(super) fn enter<'a>(&mut self, element: Node<'a, 'a>, mpd_url: &Url) -> Result<()> {
        let descriptors =
            children(element, "EssentialProperty").chain(children(element, "SupplementalProperty"));
        for (count, info) in descriptors.filter_map(info).enumerate() {
            let too_much = || {
                let limits = format!("{MAX_BYTES} bytes, or of {MAX_DESCRIPTORS} descriptors");
                flaw(info, format!("the URL query passes the limit of {limits}; shorten it"))
            };
            let requests = info.attribute("includeInRequests").unwrap_or("segment");
            if !requests.split_whitespace().any(|kind| matches!(kind, "segment" | "*")) {
                continue;
            }
            let text = fill(info, mpd_url).ok_or_else(too_much)?;
            let part =
                Part { text: text.into(), is_same_origin_only: is_true(info, "sameOriginOnly") };
            if !part.text.is_empty() && !self.0.contains(&part) {
                self.0.push(part);
            }
            if count >= MAX_DESCRIPTORS || self.most_bytes() > MAX_BYTES {
                return Err(too_much());
            }
        }
        Ok(())
    }

    /// No URL grows by more than this, before percent-encoding.
    pub(super) fn most_bytes(&self) -> usize {
        self.0.iter().map(|part| part.text.len() + 1).sum()
    }

    pub(super) fn add_to(&self, mut url: Url, mpd_url: &Url) -> Url {
        for Part { text, is_same_origin_only } in &self.0 {
            if !is_same_origin_only || url.origin() == mpd_url.origin() {
                url.set_query(Some(&joined([url.query(), Some(text)])));
            }
        }
        url
    }
}

fn joined(queries: [Option<&str>; 2]) -> String {
    queries.into_iter().flatten().filter(|query| !query.is_empty()).collect::<Vec<_>>().join("&")
}

/// The template with its identifiers replaced, or `None` past the limit. One that names nothing
/// stands for nothing.
fn fill(info: Node<'_, '_>, mpd_url: &Url) -> Option<String> {
    let inherited = mpd_url.query().filter(|_| is_true(info, "useMPDUrlQuery"));
    let source = joined([inherited, info.attribute("queryString")]);
    if source.len() > MAX_BYTES {
        return None;
    }
    let values: HashMap<&str, &str> =
        source.split('&').filter_map(|it| it.split_once('=')).collect();
    let mut text = String::new();
    for (index, part) in template(info).split('$').enumerate() {
        text += match part {
            _ if index % 2 == 0 => part,
            "" => "$",
            "querypart" => &source,
            _ => part.strip_prefix("query:").and_then(|name| values.get(name)).unwrap_or(&""),
        };
        if text.len() > MAX_BYTES {
            return None;
        }
    }
    Some(text)
}
