//! Two algorithms of one run, chosen by name and compared like for like.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use serde::Serialize;

use super::aggregate::Group;
use super::paired::{Difference, Field, Over, Pair};
use super::ranking::Ranking;
use crate::experiment::figure::Figure;
use crate::results::StoredRun;
use crate::support::spelling::suggest;

/// Raise this when a key of the JSON output goes, or changes its meaning.
const JSON_VERSION: u64 = 1;

pub(crate) struct Question<'a> {
    pub(crate) abr: &'a str,
    pub(crate) against: &'a str,
    pub(crate) network_set: Option<&'a str>,
}

/// The field names are the keys of the JSON output.
#[derive(Serialize)]
pub(crate) struct HeadToHead {
    format_version: u64,
    pub(crate) scenario: String,
    network_set: Option<String>,
    /// One for each video, buffer and number of players.
    pub(crate) pairs: Vec<Matchup>,
}

#[derive(Serialize)]
pub(crate) struct Matchup {
    pub(crate) abr: String,
    pub(crate) against: String,
    pub(crate) over: Over,
    pub(crate) count: usize,
    #[serde(skip)]
    pub(crate) averages_points: bool,
    /// Sessions that failed or timed out.
    pub(crate) unfinished: usize,
    pub(crate) against_unfinished: usize,
    pub(crate) figures: Vec<FigureDifference>,
}

#[derive(Serialize)]
pub(crate) struct FigureDifference {
    #[serde(serialize_with = "super::compare::by_name")]
    pub(crate) figure: Figure,
    #[serde(flatten)]
    pub(crate) found: Difference,
}

impl HeadToHead {
    pub(crate) fn new(run: &StoredRun, question: &Question<'_>) -> Result<Self> {
        ensure!(!run.rows.is_empty(), "the run has no sessions yet; finish it with --resume");
        let mut ranking = Ranking::of(&run.rows);
        if let Some(name) = question.network_set {
            let sets: BTreeSet<&str> =
                run.rows.iter().flat_map(|it| it.network_set.as_deref()).collect();
            ensure!(
                sets.contains(name),
                "the run has no network set `{name}`; {}",
                suggest(name, sets)
            );
            ranking = ranking.within(name);
        }
        // Matrix order does not change with the results.
        ranking.groups.sort_by_key(|group| group.rows[0].session);
        let ours = named(&ranking.groups, question.abr)?;
        let theirs = named(&ranking.groups, question.against)?;
        let mut candidates: Vec<[&Group<'_>; 2]> = (ours.iter())
            .flat_map(|&a| theirs.iter().map(move |&b| [a, b]))
            .filter(|[a, b]| a.label != b.label)
            .collect();
        ensure!(
            !candidates.is_empty(),
            "--abr and --against both name `{}`; give two algorithms",
            question.abr
        );
        candidates.retain(|[a, b]| a.is_rival_of(b));
        ensure!(
            !candidates.is_empty(),
            "`{}` and `{}` never played the same video with the same number of players, so they cannot be paired",
            question.abr,
            question.against
        );
        // An algorithm may have a buffer or a mix of its own, and then there is no closer match.
        prefer(&mut candidates, |[a, b]| a.rows[0].max_buffer_s == b.rows[0].max_buffer_s);
        prefer(&mut candidates, |[a, b]| a.rows[0].mix == b.rows[0].mix);
        Ok(Self {
            format_version: JSON_VERSION,
            scenario: run.manifest.name.clone(),
            network_set: question.network_set.map(Into::into),
            pairs: candidates.into_iter().map(Matchup::of).collect(),
        })
    }
}

impl Matchup {
    fn of(groups: [&Group<'_>; 2]) -> Self {
        let field = Field::of(&groups);
        let pair = Pair::new(&field, 0, 1);
        let ([abr, against], [unfinished, against_unfinished]) =
            (groups.map(Group::marked_label), pair.unfinished());
        let figures = pair.differences().into_iter();
        let figures = figures.map(|(figure, found)| FigureDifference { figure, found }).collect();
        let (over, count, averages_points) = (pair.over, pair.count(), pair.averages_points);
        Self { abr, against, over, count, averages_points, unfinished, against_unfinished, figures }
    }
}

/// Keeps only the items that pass, unless none does.
fn prefer<T>(items: &mut Vec<T>, passes: impl Fn(&T) -> bool) {
    if items.iter().any(&passes) {
        items.retain(passes);
    }
}

/// The groups of the algorithm `name`, or the one that the table labels so.
fn named<'g, 'a>(groups: &'g [Group<'a>], name: &str) -> Result<Vec<&'g Group<'a>>> {
    let is_named = |group: &&Group<'_>| {
        let row = group.rows[0];
        [&row.abr, &row.player_label(), &group.label, &group.marked_label()]
            .iter()
            .any(|it| *it == name)
    };
    let found: Vec<_> = groups.iter().filter(is_named).collect();
    if found.is_empty() {
        let known: BTreeSet<&str> = groups.iter().map(|group| group.rows[0].abr.as_str()).collect();
        bail!("the run has no algorithm `{name}`; {}", suggest(name, known));
    }
    Ok(found)
}
