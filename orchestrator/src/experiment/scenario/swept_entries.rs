//! The entries and networks that a sweep stands for, with labels that tell its points apart.

use std::path::Path;

use super::abr::AbrSpec;
use super::entry::Entry;
use super::network::{Network, NetworkSpec, NetworkSweep};
use super::place::Mistake;
use super::sweep::{Point, Swept};
use super::values::Named;
use crate::experiment::sweep_point::SweepPoint;

/// Each holds its trace in memory.
const MAX_SWEPT_NETWORKS: usize = 20_000;
/// Sweeping these changes which traces an entry names.
const NAMING_KEYS: [&str; 2] = ["trace", "seed"];

pub(super) fn entries(
    written: &Swept<Named<AbrSpec>>,
    custom: &[&str],
) -> Result<Vec<Entry>, Mistake> {
    let entry = |point: Point<'_, Named<AbrSpec>>| {
        let (mut entry, has_own_label) =
            point.resolve(|Named(spec)| Ok((spec.resolve(custom)?, spec.has_label())))?;
        let Some(values) = point.columns("abr") else { return Ok(entry) };
        let label_with = |is_kept: &dyn Fn(&str) -> bool| {
            Some(point.with_only(is_kept)?.0.resolve(custom).ok()?.label)
        };
        let shared = label_with(&|key| key.rsplit('.').next() == Some("name"));
        // A default label already shows the name and most parameters.
        let is_unseen =
            |key: &str| has_own_label || label_with(&|it| it != key).as_ref() == Some(&entry.label);
        let words = point.words(is_unseen);
        entry.sweep = Some(SweepPoint {
            abr: Some(shared.unwrap_or_else(|| entry.label.clone())),
            network: None,
            values,
        });
        entry.label = match entry.label.strip_suffix(')') {
            _ if words.is_empty() => entry.label,
            Some(open) if !has_own_label && !entry.is_mix => format!("{open} {words})"),
            _ => format!("{}({words})", entry.label),
        };
        Ok(entry)
    };
    written.sweep()?.points().map(entry).collect()
}

/// Their labels do not show their points until [`label_points`].
pub(super) fn networks(
    written: &Swept<Named<NetworkSpec>>,
    base_dir: &Path,
    scenario_seed: u64,
) -> Result<Vec<Network>, Mistake> {
    let sweep = written.sweep()?;
    let changes_names = sweep.keys().any(|key| NAMING_KEYS.contains(&&*key));
    let mut all = Vec::new();
    for point in sweep.points() {
        let (mut networks, label) = point
            .resolve(|Named(spec)| Ok((spec.resolve(base_dir, scenario_seed)?, spec.label)))?;
        if let Some(values) = point.columns("network") {
            if networks.len() * sweep.point_count() > MAX_SWEPT_NETWORKS {
                return Err(Mistake::new(format!(
                    "this sweep passes the limit of {MAX_SWEPT_NETWORKS} networks; shorten its lists, or name fewer traces"
                )));
            }
            let words = point.words(|key| label.is_some() || key != "trace");
            let stem = label.as_ref().map_or("", |label| &label.0);
            for (place, network) in networks.iter_mut().enumerate() {
                network.sweep = Some(NetworkSweep {
                    point: SweepPoint { values: values.clone(), ..SweepPoint::default() },
                    words: words.clone(),
                    draws: changes_names.then(|| format!("{stem}/{place}")),
                    changes_faults: sweep.keys().any(|key| key.starts_with("faults.")),
                });
            }
        }
        all.append(&mut networks);
    }
    Ok(all)
}

pub(super) fn label_points(networks: &mut [Network]) {
    for Network { label, sweep, .. } in networks {
        let Some(sweep) = sweep else { continue };
        sweep.point.network = Some(label.clone());
        if !sweep.words.is_empty() {
            *label = format!("{label} ({})", sweep.words);
        }
    }
}
