//! The descriptors that decide whether an element is played.

use std::collections::HashSet;

use roxmltree::Node;

use super::query;
use super::xml::children;
use crate::manifest::quoted;

const TRICK_MODE: &str = "http://dashif.org/guidelines/trickmode";
/// The standard's scheme, and the two that DASH-IF had before it.
const SWITCHING: [&str; 3] = [
    "urn:mpeg:dash:adaptation-set-switching:2016",
    "http://dashif.org/guidelines/AdaptationSetSwitching",
    "http://dashif.org/descriptor/AdaptationSetSwitching",
];
/// How the schemes start that change nothing in what is fetched: colour, and hints on timing.
const HARMLESS: [&str; 4] = [
    "urn:mpeg:mpegB:cicp:",
    "urn:mpeg:dash:period-continuity:",
    "urn:mpeg:dash:period-connectivity:",
    "urn:dvb:dash:lowlatency:",
];

fn scheme<'a>(descriptor: Node<'a, 'a>) -> &'a str {
    descriptor.attribute("schemeIdUri").unwrap_or_default().trim()
}

/// Whether a set has roles, and `main` is none of them.
pub(super) fn has_side_role(set: Node<'_, '_>) -> bool {
    let roles = || children(set, "Role").filter(|&role| scheme(role) == "urn:mpeg:dash:role:2011");
    roles().next().is_some() && roles().all(|role| role.attribute("value") != Some("main"))
}

fn descriptors<'a>(element: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    children(element, "EssentialProperty").chain(children(element, "SupplementalProperty"))
}

pub(super) fn is_trick_mode<'a>(element: Node<'a, 'a>) -> bool {
    descriptors(element).any(|each| scheme(each) == TRICK_MODE)
}

/// The ids of the sets that a player may switch to from this one.
pub(super) fn switches_to<'a>(set: Node<'a, 'a>) -> impl Iterator<Item = &'a str> {
    let lists = descriptors(set).filter(|&each| SWITCHING.contains(&scheme(each)));
    lists.filter_map(|each| each.attribute("value")).flat_map(|ids| ids.split([',', ' ']))
}

/// An essential property that we do not know, quoted. Of those that share an id, a player need
/// know only one.
pub(super) fn unknown_essential<'a>(element: Node<'a, 'a>) -> Option<String> {
    let is_known = |&each: &Node<'a, 'a>| {
        SWITCHING.contains(&scheme(each))
            || HARMLESS.iter().any(|start| scheme(each).starts_with(start))
            || query::info(each).is_some()
    };
    let (known, unknown): (Vec<_>, Vec<_>) =
        children(element, "EssentialProperty").partition(is_known);
    let met: HashSet<&str> = known.iter().filter_map(|each| each.attribute("id")).collect();
    let unmet =
        unknown.into_iter().find(|each| each.attribute("id").is_none_or(|id| !met.contains(id)));
    unmet.map(|each| quoted(scheme(each)))
}
