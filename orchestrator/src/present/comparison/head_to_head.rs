//! Two algorithms of one run, as a table and a sentence that answers which is better.

use anyhow::{Result, bail};

use super::Format;
use super::markdown::{self, escaped};
use super::text::Table;
use crate::analysis::head_to_head::{FigureDifference, HeadToHead, Matchup};
use crate::analysis::paired::{Over, Standing};
use crate::experiment::figure::Figure;
use crate::support::output::{self, counted, printable};

const HEADINGS: [&str; 8] =
    ["figure", "abr", "against", "difference", "low", "high", "won/tied/lost", "better"];

/// The sentences are about `figure`.
pub(crate) fn render(found: &HeadToHead, figure: Figure, format: Format) -> Result<String> {
    let parts: Vec<String> = match format {
        Format::Json => return Ok(serde_json::to_string_pretty(found)?),
        Format::Junit => {
            bail!("two algorithms make no test to pass; use --format text, markdown or json")
        }
        Format::Text => {
            let part = |pair: &Matchup| {
                let Table { headings, rows } = table(pair);
                let (legend, answer) = (printable(&legend(pair)), printable(&answer(pair, figure)));
                format!("{}\n{legend}\n\n{answer}", output::table(&headings, &rows))
            };
            found.pairs.iter().map(part).collect()
        }
        Format::Markdown => {
            let part = |pair: &Matchup| {
                let (legend, answer) = (escaped(&legend(pair)), escaped(&answer(pair, figure)));
                format!("**{answer}**\n\n{}\n\n{legend}", markdown::table(&table(pair)))
            };
            let heading = format!("## {}", escaped(&found.scenario));
            [heading].into_iter().chain(found.pairs.iter().map(part)).collect()
        }
    };
    Ok(parts.join("\n\n"))
}

/// A figure that is zero for both says nothing.
fn table(pair: &Matchup) -> Table {
    let is_telling =
        |it: &&FigureDifference| [it.found.mean, it.found.against_mean] != [Some(0.0); 2];
    let [abr, against] = brief_names(pair);
    let row = |&FigureDifference { figure, found }: &FigureDifference| {
        let unit = figure.unit();
        let plain = |value: Option<f64>| value.map_or_else(|| "-".into(), |it| unit.show(it));
        let signed =
            |value: Option<f64>| value.map_or_else(|| "-".into(), |it| unit.show_signed(it));
        let better = match found.standing {
            Standing::Better => abr.into(),
            Standing::Worse => against.into(),
            Standing::FinishesMore => format!("{abr}, by finishing"),
            Standing::FinishesLess => format!("{against}, by finishing"),
            Standing::Tied => "tied".into(),
            Standing::Unsettled => "unsettled".into(),
        };
        vec![
            figure.name().into(),
            plain(found.mean),
            plain(found.against_mean),
            signed(found.difference),
            signed(found.interval.map(|[low, _]| low)),
            signed(found.interval.map(|[_, high]| high)),
            format!("{}/{}/{}", found.wins, found.ties, found.losses),
            better,
        ]
    };
    Table {
        headings: HEADINGS.into(),
        rows: pair.figures.iter().filter(is_telling).map(row).collect(),
    }
}

/// The two labels without the mix, video, buffer and players that they share. The legend has those.
fn brief_names(pair: &Matchup) -> [&str; 2] {
    let mut names = [pair.abr.as_str(), &pair.against];
    for separator in [", ", " in "] {
        while let [Some((a, ours)), Some((b, theirs))] = names.map(|it| it.rsplit_once(separator)) {
            if ours != theirs {
                break;
            }
            names = [a, b];
        }
    }
    names
}

fn units(pair: &Matchup) -> String {
    counted(pair.count, if pair.over == Over::Networks { "network" } else { "repeat" })
}

fn legend(pair: &Matchup) -> String {
    let (abr, against) = (brief_names(pair)[0], &pair.against);
    format!("Differences are {abr} less {against}, paired over {}. Intervals are 95%.", units(pair))
}

fn answer(pair: &Matchup, figure: Figure) -> String {
    let (name, unit) = (figure.name(), figure.unit());
    let Some(FigureDifference { found, .. }) = pair.figures.iter().find(|it| it.figure == figure)
    else {
        return format!("{} and {} have no {name} to compare.", pair.abr, pair.against);
    };
    // The winner is named first.
    let is_turned = matches!(found.standing, Standing::Worse | Standing::FinishesLess);
    let [abr, against] = brief_names(pair);
    let sides =
        [(abr, found.wins, pair.unfinished), (against, found.losses, pair.against_unfinished)];
    let ((first, wins, unfinished), (second, losses, second_unfinished)) =
        (sides[usize::from(is_turned)], sides[usize::from(!is_turned)]);
    let verdict = match (found.standing, found.difference, found.interval) {
        (Standing::Better | Standing::Worse, Some(difference), Some([low, high])) => format!(
            "{first} beats {second} on {name} by {} (95% interval {} to {}).",
            unit.show(difference.abs()),
            unit.show(low.abs().min(high.abs())),
            unit.show(low.abs().max(high.abs())),
        ),
        (Standing::FinishesMore | Standing::FinishesLess, ..) => {
            format!(
                "{first} ranks above {second} whatever their {name}, since {second} has the worse record of failures and time-outs."
            )
        }
        (Standing::Tied, ..) => format!("{first} and {second} tie on {name}."),
        (_, difference, interval) => {
            let reason = match (difference, interval) {
                (None, _) => "some sessions lack the figure",
                (_, None) => "there are too few networks, or repeats that differ, for an interval",
                _ => "the 95% interval of their difference holds zero",
            };
            format!("Neither {first} nor {second} is shown to be better on {name}: {reason}.")
        }
    };
    let tally = format!(
        " Of {}, {first} wins {wins}, ties {} and loses {losses}.",
        units(pair),
        found.ties
    );
    let endings = (unfinished + second_unfinished > 0).then(|| {
        let sessions = counted(second_unfinished, "session");
        format!(" {second} failed or timed out in {sessions}, and {first} in {unfinished}.")
    });
    let left_out = pair.count - wins - found.ties - losses;
    let rest = (left_out > 0).then(|| format!(" They cannot be compared on {left_out}."));
    verdict + &tally + &rest.unwrap_or_default() + &endings.unwrap_or_default()
}
