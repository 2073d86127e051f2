//! Fits text to a terminal's width, by breaking it or by shortening it.

use console::{Alignment, measure_text_width, pad_str};

/// The columns that every terminal has.
pub(super) const WIDTH: usize = 80;
/// How much of a name's start stays when its middle must be shown.
const STEM_WIDTH: usize = 4;
/// These stay with the number before them.
const UNITS: [&str; 4] = ["s", "ms", "kB", "kbit/s"];

pub(super) fn widest(texts: impl IntoIterator<Item = impl AsRef<str>>) -> usize {
    texts.into_iter().map(|text| measure_text_width(text.as_ref())).max().unwrap_or(0)
}

pub(super) fn padded(text: &str, width: usize) -> String {
    pad_str(text, width, Alignment::Left, None).into_owned()
}

/// At least one line, and none wider than `width`. All but the first start with `indent`.
/// A line ends at a space if it has one.
pub(super) fn hanging(text: &str, width: usize, indent: &str) -> Vec<String> {
    let (mut lines, mut rest, mut lead) = (Vec::new(), text, "");
    loop {
        let fitting = head(rest, width - lead.len());
        if fitting.len() == rest.len() {
            lines.push(format!("{lead}{rest}"));
            return lines;
        }
        let is_break = |&at: &usize| {
            let next_word = rest[at..].split([' ', ',', '.', ')']).nth(1).unwrap_or_default();
            rest[at..].starts_with(' ')
                && !rest[..at].trim().is_empty()
                && !UNITS.contains(&next_word)
        };
        let mut places = fitting.char_indices().map(|(at, _)| at).chain([fitting.len()]);
        let end = places.rfind(is_break).unwrap_or(fitting.len());
        lines.push(format!("{lead}{}", &rest[..end]));
        (rest, lead) = (rest[end..].trim_start(), indent);
    }
}

/// The names, each within `width`, such that those which differed still do.
pub(super) fn distinct(names: &[String], width: usize) -> Vec<String> {
    let without_middle = |name: &String| {
        let room = width.saturating_sub(1);
        format!("{}…{}", head(name, room / 2), tail(name, room - room / 2))
    };
    let where_it_differs = |name: &String| {
        let shared =
            |other: &String| name.chars().zip(other.chars()).take_while(|(a, b)| a == b).count();
        let most = names.iter().filter(|&other| other != name).map(shared).max().unwrap_or(0);
        let at = name.char_indices().nth(most).map_or(name.len(), |(at, _)| at);
        let (stem, room) = (head(name, STEM_WIDTH), width.saturating_sub(STEM_WIDTH + 2));
        let from = at - tail(&name[..at], room / 2).len();
        format!("{stem}…{}…", head(&name[from..], room))
    };
    let numbered = |name: &String| {
        let mark = format!("…#{}", names.iter().take_while(|&other| other != name).count() + 1);
        format!("{}{mark}", head(name, width.saturating_sub(measure_text_width(&mark))))
    };
    let shortened = |shorten: &dyn Fn(&String) -> String| -> Vec<String> {
        let fitted =
            |name: &String| if widest([name]) <= width { name.clone() } else { shorten(name) };
        names.iter().map(fitted).collect()
    };
    let are_distinct = |short: &Vec<String>| {
        let pairs = || names.iter().zip(short);
        pairs().all(|a| pairs().all(|b| a.0 == b.0 || a.1 != b.1))
    };
    let readable = [shortened(&without_middle), shortened(&where_it_differs)];
    readable.into_iter().find(are_distinct).unwrap_or_else(|| shortened(&numbered))
}

fn head(text: &str, width: usize) -> &str {
    &text[..fitting_bytes(text.chars(), width)]
}

fn tail(text: &str, width: usize) -> &str {
    &text[text.len() - fitting_bytes(text.chars().rev(), width)..]
}

fn fitting_bytes(chars: impl Iterator<Item = char>, width: usize) -> usize {
    let mut used = 0;
    let fits = |c: &char| {
        used += measure_text_width(c.encode_utf8(&mut [0; 4]));
        used <= width
    };
    chars.take_while(fits).map(char::len_utf8).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_at_spaces_and_then_anywhere() {
        assert_eq!(hanging("one two three", 7, " "), ["one two", " three"]);
        assert_eq!(hanging("after 12 s.", 8, ""), ["after", "12 s."]);
        assert_eq!(hanging("abcdefghij", 4, " "), ["abcd", " efg", " hij"]);
        assert_eq!(hanging("語語語", 5, ""), ["語語", "語"]);
        assert_eq!(hanging("", 5, ""), [""]);
    }

    #[test]
    fn shortened_names_keep_what_tells_them_apart() {
        let short =
            |names: &[&str]| distinct(&Vec::from_iter(names.iter().map(|&it| it.into())), 14);
        assert_eq!(short(&["bola-u(gamma_p=2.5)", "panda"]), ["bola-u…_p=2.5)", "panda"]);
        assert_eq!(
            short(&["dashif-7 (rtt=80ms loss=1%)", "dashif-7 (rtt=40ms loss=1%)"]),
            ["dash…rtt=80ms…", "dash…rtt=40ms…"]
        );
        let grid = ["1", "2"]
            .map(|a| ["1", "2"].map(|b| format!("profile a={a} and so on, b={b} and so on")));
        assert_eq!(distinct(grid.as_flattened(), 14)[3], "profile a=2…#4");
    }
}
