//! An MPD's XML: its limits, its values, and errors that name a line.

use std::fmt::Display;
use std::ops::RangeInclusive;

use roxmltree::{Document, Node};
use url::Url;

use crate::manifest::limits::byte_range;
use crate::manifest::{ManifestError, content, quoted};

const MAX_DEPTH: usize = 64;
const MAX_TAGS: usize = 500_000;
const MAX_ATTRIBUTES: usize = 1_000_000;
/// roxmltree compares each attribute and namespace of an element with all the others.
const MAX_ATTRIBUTES_PER_TAG: usize = 128;
const MAX_NAMESPACES_IN_SCOPE: usize = 64;
/// An inherited number is read again for each representation.
const MAX_VALUE_BYTES: usize = 100;

/// What is wrong, at a byte of the document. Finding the line is slow, so it waits for the end.
pub(super) struct Flaw {
    offset: usize,
    cause: String,
}

pub(super) type Result<T, E = Flaw> = std::result::Result<T, E>;

pub(super) fn flaw(node: Node<'_, '_>, cause: impl Display) -> Flaw {
    Flaw { offset: node.range().start, cause: cause.to_string() }
}

/// Hands the document's root element to `read`.
pub(super) fn with_root<T>(
    text: &str,
    url: &Url,
    read: impl FnOnce(Node<'_, '_>) -> Result<T>,
) -> Result<T, ManifestError> {
    // XML allows nothing before its declaration, but editors leave blank lines there.
    let xml = content(text);
    let line_at = |offset: usize| text[..text.len() - xml.len() + offset].matches('\n').count() + 1;
    let blame = |Flaw { offset, cause }| ManifestError::new(url, Some(line_at(offset)), cause);
    check_limits(xml).map_err(blame)?;
    let document = Document::parse(xml).map_err(|error| {
        let (message, position) = (error.to_string(), error.pos());
        let cause: String =
            message.replace(&format!(" at {position}"), "").chars().take(200).collect();
        let line = match error {
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                line_at(xml.trim_end().len())
            }
            _ => line_at(0) + position.row as usize - 1,
        };
        let mend = "check that the file is whole, and that each & is written as &amp;";
        ManifestError::new(url, Some(line), format!("the XML is malformed ({cause}); {mend}"))
    })?;
    read(document.root_element()).map_err(blame)
}

/// One pass, before roxmltree allocates anything. Malformed XML is left for it to report.
fn check_limits(xml: &str) -> Result<()> {
    let past = |offset, limit: usize, what: &str| {
        let cause = format!("the XML passes the limit of {limit} {what}; simplify the manifest");
        Err(Flaw { offset, cause })
    };
    for (sign, limit, what) in [(b'<', MAX_TAGS, "tags"), (b'=', MAX_ATTRIBUTES, "attributes")] {
        if xml.bytes().filter(|&byte| byte == sign).count() > limit {
            return past(0, limit, what);
        }
    }
    // How many namespaces are in scope in each open element.
    let (mut open, mut rest) = (Vec::new(), xml);
    while let Some(start) = rest.find('<') {
        rest = &rest[start..];
        let offset = xml.len() - rest.len();
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((opener, closer)) = skipped.iter().find(|(opener, _)| rest.starts_with(opener))
        {
            rest = rest[opener.len()..].split_once(closer).unwrap_or_default().1;
            continue;
        }
        if rest.starts_with("<!") {
            let cause = "an MPD has no DOCTYPE or entities; check that this is the manifest and not a web page, or remove them";
            return Err(Flaw { offset, cause: cause.into() });
        }
        let (tag, attributes) = first_tag(rest);
        rest = &rest[tag.len()..];
        if tag.starts_with("</") {
            open.pop();
            continue;
        }
        let namespaces = open.last().unwrap_or(&0) + tag.matches("xmlns").count();
        if !tag.ends_with('/') {
            open.push(namespaces);
        }
        for (count, limit, what) in [
            (open.len(), MAX_DEPTH, "levels of nesting"),
            (attributes, MAX_ATTRIBUTES_PER_TAG, "attributes in a tag"),
            (namespaces, MAX_NAMESPACES_IN_SCOPE, "namespaces"),
        ] {
            if count > limit {
                return past(offset, limit, what);
            }
        }
    }
    Ok(())
}

/// The text up to the `>` that ends its first tag, and how many attributes that tag has.
fn first_tag(text: &str) -> (&str, usize) {
    let (mut quote, mut attributes) = (None, 0);
    let end = text.bytes().position(|byte| {
        match (quote, byte) {
            (None, b'>') => return true,
            (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
            _ if quote == Some(byte) => quote = None,
            _ => {}
        }
        false
    });
    (&text[..end.unwrap_or(text.len())], attributes)
}

/// Namespaces are ignored, because packagers spell the MPD's in several ways.
pub(super) fn children<'a>(
    node: Node<'a, 'a>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'a>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

/// An attribute's value, if it has one. `form` says what `parse` accepts.
pub(super) fn value<T>(
    node: Node<'_, '_>,
    name: &str,
    form: &str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>> {
    let read = |text: &str| {
        (text.len() <= MAX_VALUE_BYTES)
            .then(|| parse(text.trim()))
            .flatten()
            .ok_or_else(|| flaw(node, format!("{name} cannot be {}; give {form}", quoted(text))))
    };
    node.attribute(name).map(read).transpose()
}

pub(super) fn whole(node: Node<'_, '_>, name: &str) -> Result<Option<u64>> {
    value(node, name, "a whole number", |text| text.parse().ok())
}

/// Packagers write a fraction here now and then, so it is allowed.
pub(super) fn positive(node: Node<'_, '_>, name: &str) -> Result<Option<f64>> {
    let parse = |text: &str| text.parse().ok().filter(|number| (1e-3..1e18).contains(number));
    value(node, name, "a number above 0", parse)
}

pub(super) fn range(node: Node<'_, '_>, name: &str) -> Result<Option<RangeInclusive<u64>>> {
    value(node, name, "the first and last byte, such as 0-884", |text| {
        let (first, last) = text.split_once('-')?;
        let (first, last): (u64, u64) = (first.parse().ok()?, last.parse().ok()?);
        byte_range(first, last.checked_sub(first)?.checked_add(1)?)
    })
}

pub(super) fn duration_s(node: Node<'_, '_>, name: &str) -> Result<Option<f64>> {
    value(node, name, "a duration such as PT1M30.5S", parse_duration_s)
}

/// An ISO 8601 duration. Years and months have no fixed length, and take 365 and 30 days.
fn parse_duration_s(text: &str) -> Option<f64> {
    const DAY_S: f64 = 86_400.0;
    let text = text.strip_prefix('P').filter(|text| !matches!(*text, "" | "T"))?;
    let (date, time) = text.split_once('T').unwrap_or((text, ""));
    let date_units = [('Y', 365.0 * DAY_S), ('M', 30.0 * DAY_S), ('D', DAY_S)];
    let mut total_s = 0.0;
    for (mut rest, units) in [(date, date_units), (time, [('H', 3600.0), ('M', 60.0), ('S', 1.0)])]
    {
        for (letter, unit_s) in units {
            if let Some((number, after)) = rest.split_once(letter) {
                let number =
                    number.parse::<f64>().ok().filter(|number| (0.0..1e15).contains(number));
                (total_s, rest) = (total_s + unit_s * number?, after);
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    Some(total_s)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_follow_iso_8601() {
        assert_eq!(parse_duration_s("PT1M30.5S"), Some(90.5));
        assert_eq!(parse_duration_s("P0Y0M1DT2H"), Some(93_600.0));
        for bad in ["", "P", "PT", "90", "PT5", "PT-1S", "PTNaNS", "PT1S1M", "P1S"] {
            assert_eq!(parse_duration_s(bad), None, "{bad}");
        }
    }
}
