//! A file seen as rows of cells: where its data starts, its header, and how it writes numbers.

use super::ParseError;
use super::cells::{Delimiter, Line, lines};
use super::heading::Heading;
use super::numbers::Notation;

/// How many rows decide a file's format and notation.
const SAMPLE_ROWS: usize = 1000;
/// How many lines of text may stand above the data, comments aside.
const MAX_TITLE_LINES: usize = 100;
/// How much of a line is looked at while the layout is being worked out.
const GLANCE_BYTES: usize = 4096;

pub(super) struct Sheet<'a> {
    pub(super) text: &'a str,
    /// Empty if the file has no header.
    pub(super) headings: Vec<Heading>,
    pub(super) header_line: usize,
    /// How many cells the first row fills. With no rows, it is 0.
    pub(super) width: usize,
    pub(super) notation: Notation,
    /// How long each row lasts, if the user said.
    pub(super) row_s: Option<f64>,
    first_line: usize,
    delimiter: Delimiter,
    /// How many empty columns a spreadsheet left before the data.
    indent: usize,
}

/// One row of data.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) line: usize,
    text: &'a str,
    delimiter: Delimiter,
    indent: usize,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut sheet = Self {
            text,
            headings: Vec::new(),
            header_line: 1,
            width: 0,
            notation: Notation::default(),
            row_s: None,
            first_line: usize::MAX,
            delimiter: Delimiter::Blanks,
            indent: 0,
        };
        let mut above = None;
        let mut title_count = 0;
        for line in lines(text).map(|line| Line { text: glance(line.text), ..line }) {
            if !line.is_comment {
                let header = above.and_then(|above| Some((above, header_over(above, line.text)?)));
                if let Some((above, (delimiter, headings))) = header {
                    (sheet.header_line, sheet.headings) = (above.number, headings);
                    return sheet.starting_at(line, delimiter);
                }
                if is_numbers(line.text) {
                    sheet.header_line = line.number;
                    return sheet.starting_at(line, Delimiter::of_numbers(line.text));
                }
                title_count += 1;
                if title_count > MAX_TITLE_LINES {
                    break;
                }
            }
            // A comment or a rule between a header and its rows does not part them.
            let is_beneath_text = line.is_comment && above.is_some_and(|above| !above.is_comment);
            if line.text.contains(char::is_alphabetic)
                && (!is_beneath_text || line.text.split(' ').any(names_rate_unit))
            {
                above = Some(line);
            }
        }
        sheet
    }

    fn starting_at(mut self, first: Line<'_>, delimiter: Delimiter) -> Self {
        (self.first_line, self.delimiter) = (first.number, delimiter);
        self.width = filled_width(delimiter, first.text);
        if self.headings.is_empty() {
            self.indent = delimiter.split(first.text).take_while(|cell| cell.is_empty()).count();
            self.width -= self.indent.min(self.width);
        }
        self.notation = self.sampled_notation();
        self
    }

    fn sampled_notation(&self) -> Notation {
        let rows = self.rows().take(SAMPLE_ROWS);
        let notation = Notation::of(rows.flat_map(|row| self.delimiter.split(glance(row.text))));
        // Semicolons are the delimiter of places that write decimal commas.
        if self.delimiter == Delimiter::Mark(b';') {
            notation.leaning_to_commas()
        } else {
            notation
        }
    }

    /// The same rows under the user's own headings.
    pub(super) fn with_headings(mut self, headings: Vec<Heading>, row_s: Option<f64>) -> Self {
        // Where there is one column, `2,5` is a number.
        if headings.len() == 1 && self.delimiter == Delimiter::Mark(b',') && self.width == 2 {
            (self.delimiter, self.width) = (Delimiter::Blanks, 1);
            self.notation = self.sampled_notation();
        }
        Self { headings, row_s, ..self }
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Row<'a>> + use<'a> {
        let Self { first_line, delimiter, indent, .. } = *self;
        lines(self.text)
            .filter(move |line| line.number >= first_line && !line.is_comment)
            .map(move |line| Row { line: line.number, text: line.text, delimiter, indent })
    }

    /// Whether it has `width` columns and no header.
    pub(super) fn is_bare(&self, width: usize) -> bool {
        self.headings.is_empty() && self.width == width
    }

    /// Those of the first rows that are `N` numbers.
    pub(super) fn sample<const N: usize>(&self) -> Vec<[f64; N]> {
        self.rows().take(SAMPLE_ROWS).filter_map(|row| self.numbers(row).ok()).collect()
    }

    /// A row that must be exactly `N` numbers.
    pub(super) fn numbers<const N: usize>(&self, row: Row<'_>) -> Result<[f64; N], ParseError> {
        let mut numbers = [0.0; N];
        for (number, cell) in numbers.iter_mut().zip(row.exactly::<N>()?) {
            *number = self.notation.number(cell).map_err(|error| error.at(row.line))?;
        }
        Ok(numbers)
    }
}

impl<'a> Row<'a> {
    pub(super) fn cells(self) -> impl Iterator<Item = &'a str> {
        self.delimiter.split(self.text).skip(self.indent)
    }

    /// The cell in `column`, which is empty if the row ends before it.
    pub(super) fn cell(self, column: usize) -> &'a str {
        self.cells().nth(column).unwrap_or_default()
    }

    /// The cells of a row that must have `N`.
    pub(super) fn exactly<const N: usize>(self) -> Result<[&'a str; N], ParseError> {
        let mut cells = self.cells();
        let wanted: [&str; N] = std::array::from_fn(|_| cells.next().unwrap_or_default());
        if wanted.last().is_some_and(|last| !last.is_empty()) && cells.all(str::is_empty) {
            return Ok(wanted);
        }
        let width = filled_width(self.delimiter, self.text).saturating_sub(self.indent);
        let cause = format!("the row has {width} cells where this format has {N}");
        Err(ParseError::new(cause, "correct it, or start the line with # to skip it").at(self.line))
    }
}

fn glance(line: &str) -> &str {
    &line[..line.floor_char_boundary(GLANCE_BYTES)]
}

fn filled_width(delimiter: Delimiter, line: &str) -> usize {
    let filled = (1..).zip(delimiter.split(line)).filter(|(_, cell)| !cell.is_empty());
    filled.last().map_or(0, |(width, _)| width)
}

fn starts_like_a_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
}

fn names_rate_unit(text: &str) -> bool {
    let heading = Heading::new(text);
    heading.is_rate() && heading.unit.is_some()
}

/// Whether a line is data, perhaps with a slip in it, and not a title such as `2024 bus ride`.
fn is_numbers(line: &str) -> bool {
    let tokens = line.split(|c: char| c.is_whitespace() || ",;|\"'".contains(c));
    let tokens: Vec<&str> = tokens.filter(|token| !token.is_empty()).collect();
    let is_number = |token: &&str| starts_like_a_number(token) && token.parse::<f64>().is_ok();
    let number_count = tokens.iter().copied().filter(is_number).count();
    let word_count = tokens.iter().filter(|token| token.starts_with(char::is_alphabetic)).count();
    number_count > 0
        && starts_like_a_number(tokens[0])
        && (number_count >= word_count || tokens.get(1).is_some_and(is_number))
}

/// The delimiter and headings of `above`, if it is the header of `row` and not a title.
fn header_over(above: Line<'_>, row: &str) -> Option<(Delimiter, Vec<Heading>)> {
    let delimiter = Delimiter::of_header(above.text);
    let headings = headings_of(delimiter, above.text);
    let cells: Vec<&str> = delimiter.split(row).collect();
    let width = filled_width(delimiter, row);
    let named_count = headings.iter().filter(|heading| !heading.text.is_empty()).count();
    let is_as_wide = named_count == cells.iter().filter(|cell| !cell.is_empty()).count();

    let over_numbers = headings.iter().zip(&cells).filter(|(_, cell)| starts_like_a_number(cell));
    let over_numbers = over_numbers.map(|(heading, _)| heading);
    // Under a mere remark such as `# time bandwidth`, the numbers speak for themselves.
    let is_rate =
        |heading: &Heading| heading.is_rate() && (heading.unit.is_some() || !above.is_comment);
    let names_columns = over_numbers.clone().any(is_rate)
        && (width == 1 || over_numbers.clone().any(Heading::is_time));
    let is_header = match delimiter {
        _ if above.is_comment => names_columns && is_as_wide,
        Delimiter::Blanks => names_columns && is_as_wide,
        Delimiter::Mark(_) => {
            let is_alike =
                [Delimiter::of_numbers(row), Delimiter::of_header(row)].contains(&delimiter);
            names_columns || is_alike && is_as_wide && width > 1 && is_numbers(row)
        }
    };
    is_header.then_some((delimiter, headings))
}

/// Between blanks, a unit in brackets belongs to the name before it.
fn headings_of(delimiter: Delimiter, line: &str) -> Vec<Heading> {
    let mut names: Vec<String> = Vec::new();
    for cell in delimiter.split(line) {
        match names.last_mut() {
            Some(name) if delimiter == Delimiter::Blanks && cell.starts_with(['(', '[']) => {
                *name = format!("{name} {cell}");
            }
            _ => names.push(cell.into()),
        }
    }
    names.iter().map(|name| Heading::new(name)).collect()
}
