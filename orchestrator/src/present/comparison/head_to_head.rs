//! Two algorithms of one run, as a table and a sentence that answers which is better.

use anyhow::{Result, bail};
use console::style;

use super::Format;
use super::markdown::{self, escaped};
use super::text::{Table, shown, signed};
use crate::analysis::head_to_head::{FigureDifference, HeadToHead, Matchup};
use crate::analysis::paired::{Difference, Over, Standing};
use crate::experiment::figure::Figure;
use crate::present::fit;
use crate::support::output::{counted, printable};

const HEADINGS: [&str; 8] = ["figure", "A", "B", "A-B", "low", "high", "W/T/L", "better"];

/// The sentences are about `figure`.
pub(crate) fn render(found: &HeadToHead, figure: Figure, format: Format) -> Result<String> {
    let parts: Vec<String> = match format {
        Format::Json => return Ok(serde_json::to_string_pretty(found)?),
        Format::Junit => {
            bail!("two algorithms make no test to pass; use --format text, markdown or json")
        }
        Format::Text => {
            let part = |pair: &Matchup| {
                let wrapped = |it: &String| fit::hanging(&printable(it), fit::WIDTH, "");
                let legend = Vec::from_iter(legend(pair).iter().flat_map(wrapped)).join("\n");
                let answer = printable(&answer(pair, figure));
                format!("{}\n{legend}\n\n{answer}", aligned(&table(pair)))
            };
            found.pairs.iter().map(part).collect()
        }
        Format::Markdown => {
            let part = |pair: &Matchup| {
                let (legend, answer) =
                    (escaped(&legend(pair).join(" ")), escaped(&answer(pair, figure)));
                format!("**{answer}**\n\n{}\n\n{legend}", markdown::table(&table(pair)))
            };
            let heading = format!("## {}", escaped(&found.scenario));
            [heading].into_iter().chain(found.pairs.iter().map(part)).collect()
        }
    };
    Ok(parts.join("\n\n"))
}

/// Columns close up if the table would not otherwise fit a terminal.
fn aligned(Table { headings, rows }: &Table) -> String {
    let headings: Vec<String> = headings.iter().map(|&it| it.into()).collect();
    let lines = || [&headings].into_iter().chain(rows);
    let last = headings.len() - 1;
    let widths =
        Vec::from_iter((0..=last).map(|column| fit::widest(lines().map(|it| &it[column]))));
    let gap = if widths.iter().sum::<usize>() + 2 * last <= fit::WIDTH { "  " } else { " " };
    let line = |cells: &Vec<String>| {
        let numbers = (1..last).map(|it| format!("{gap}{:>1$}", cells[it], widths[it]));
        fit::padded(&cells[0], widths[0]) + &numbers.collect::<String>() + gap + &cells[last]
    };
    let mut lines: Vec<String> = lines().map(line).collect();
    lines[0] = style(&lines[0]).bold().to_string();
    lines.join("\n")
}

/// A figure that is zero for both says nothing.
fn telling(pair: &Matchup) -> impl Iterator<Item = &FigureDifference> {
    pair.figures.iter().filter(|it| [it.found.mean, it.found.against_mean] != [Some(0.0); 2])
}

/// The figure's winner is the one with the worse record of failures and time-outs.
fn needs_caveat(found: &Difference) -> bool {
    matches!(
        (found.standing, found.figure_standing),
        (Standing::FinishesMore, Standing::Worse) | (Standing::FinishesLess, Standing::Better)
    )
}

fn table(pair: &Matchup) -> Table {
    let row = |&FigureDifference { figure, found }: &FigureDifference| {
        let plain = |value: Option<f64>| value.map_or_else(|| "-".into(), |it| shown(figure, it));
        let signed = |value: Option<f64>| value.map_or_else(|| "-".into(), |it| signed(figure, it));
        let better = match found.figure_standing {
            Standing::Better => "A",
            Standing::Worse => "B",
            Standing::Tied => "tied",
            _ => "unsettled",
        };
        vec![
            figure.name().into(),
            plain(found.mean),
            plain(found.against_mean),
            signed(found.difference),
            signed(found.interval.map(|[low, _]| low)),
            signed(found.interval.map(|[_, high]| high)),
            format!("{}/{}/{}", found.wins, found.ties, found.losses),
            format!("{better}{}", if needs_caveat(&found) { "*" } else { "" }),
        ]
    };
    Table { headings: HEADINGS.into(), rows: telling(pair).map(row).collect() }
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

/// How many of the networks, or repeats, the table's differences cover.
fn coverage(pair: &Matchup) -> String {
    let counts = || telling(pair).map(|it| it.found.paired).filter(|&count| count > 0);
    let units = units(pair);
    match counts().min().zip(counts().max()) {
        None => format!("none of {units}"),
        Some((least, _)) if least == pair.count => units,
        Some((least, most)) if least == most => format!("{least} of {units}"),
        Some((least, most)) => format!("{least} to {most} of {units}, depending on the figure"),
    }
}

fn legend(pair: &Matchup) -> Vec<String> {
    let [abr, against] = brief_names(pair);
    let setting = pair.abr[abr.len()..].trim_start_matches(", ").trim_start_matches(" in ");
    let setting = if setting.is_empty() { String::new() } else { format!(", for {setting}") };
    let caveat = telling(pair).find(|it| needs_caveat(&it.found)).map(|it| {
        let name = if it.found.standing == Standing::FinishesLess { abr } else { against };
        format!("* But {name} has the worse record of failures and time-outs.")
    });
    let forfeits = if pair.unfinished + pair.against_unfinished > 0 {
        " Failing or timing out more often is a loss there, whatever the figure."
    } else {
        ""
    };
    let lines = [
        Some(format!("A is {abr} and B is {against}{setting}.")),
        caveat,
        Some(format!("Differences are paired over {}. Intervals are 95%.", coverage(pair))),
        pair.averages_points
            .then(|| "A network's sweep points are averaged, and count as one.".into()),
        Some(format!("W/T/L counts where A won, tied and lost.{forfeits}")),
    ];
    lines.into_iter().flatten().collect()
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
    verdict + &endings.unwrap_or_default() + &tally + &rest.unwrap_or_default()
}
