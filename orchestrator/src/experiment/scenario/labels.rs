//! Keeps the labels of a scenario's videos, networks and entries apart.

use std::collections::{HashMap, HashSet};

/// Numbers the second and later uses of a label.
pub(super) fn make_unique<'a>(labels: impl Iterator<Item = &'a mut String>) {
    let (mut taken, mut number) = (HashSet::new(), HashMap::new());
    for label in labels {
        let (stem, uses) = (label.clone(), number.entry(label.clone()).or_insert(1));
        while !taken.insert(label.clone()) {
            *uses += 1;
            *label = format!("{stem}#{uses}");
        }
    }
}

/// The same, but the uses of a label within one group stay alike.
pub(super) fn make_unique_by_group<'a>(
    groups: impl Iterator<Item = impl Iterator<Item = &'a mut String>>,
) {
    let (mut distinct, mut uses) = (Vec::new(), Vec::new());
    for group in groups {
        let mut places = HashMap::new();
        for label in group {
            let place = *places.entry(label.clone()).or_insert(distinct.len());
            distinct.extend((place == distinct.len()).then(|| label.clone()));
            uses.push((label, place));
        }
    }
    make_unique(distinct.iter_mut());
    uses.into_iter().for_each(|(label, place)| label.clone_from(&distinct[place]));
}
