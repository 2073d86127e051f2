//! A file seen as rows of cells under headings, which is what each format reads.

use super::ParseError;
use super::cells::{Delimiter, glance, lines};
use super::heading::Heading;
use super::layout::Layout;
use super::numbers::Notation;

/// How many rows decide a file's format and notation.
const SAMPLE_ROWS: usize = 1000;
/// How many decide its width, so that one bad row does not.
const WIDTH_ROWS: usize = 9;

pub(super) struct Sheet<'a> {
    pub(super) text: &'a str,
    /// Empty if the file has no header.
    pub(super) headings: Vec<Heading>,
    pub(super) header_line: usize,
    /// How many cells the first rows usually fill. With no rows, it is 0.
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
        let Layout { header_line, first_line, delimiter, headings } =
            Layout::of(text).unwrap_or(Layout {
                header_line: 1,
                first_line: usize::MAX,
                delimiter: Delimiter::Blanks,
                headings: Vec::new(),
            });
        let (width, indent, row_s, notation) = (0, 0, None, Notation::default());
        let sheet = Self {
            text,
            headings,
            header_line,
            width,
            notation,
            row_s,
            first_line,
            delimiter,
            indent,
        };
        if first_line == usize::MAX { sheet } else { sheet.measured() }
    }

    fn measured(mut self) -> Self {
        let delimiter = self.delimiter;
        let sample: Vec<&str> = self.rows().take(SAMPLE_ROWS).map(|row| glance(row.text)).collect();
        let first_rows = sample.iter().take(WIDTH_ROWS);
        if self.headings.is_empty() {
            let indent =
                |row: &&str| delimiter.split(row).take_while(|cell| cell.is_empty()).count();
            self.indent = first_rows.clone().map(indent).min().unwrap_or(0);
        }
        let mut widths: Vec<usize> = first_rows.map(|row| filled_width(delimiter, row)).collect();
        widths.sort_unstable();
        self.width =
            widths.get(widths.len() / 2).map_or(0, |width| width.saturating_sub(self.indent));
        self.notation = Notation::of(sample.iter().flat_map(|row| delimiter.split(row)), delimiter);
        self
    }

    /// The same rows under the user's own headings.
    pub(super) fn with_headings(mut self, headings: Vec<Heading>, row_s: Option<f64>) -> Self {
        // Where there is one column, `2,5` is a number.
        if headings.len() == 1 && self.delimiter == Delimiter::Mark(b',') && self.width == 2 {
            self = Self { delimiter: Delimiter::Blanks, ..self }.measured();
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
        let cause = format!("the row should have {N} cells, and has {width}");
        Err(ParseError::new(cause, "correct it, or start the line with # to skip it").at(self.line))
    }
}

fn filled_width(delimiter: Delimiter, line: &str) -> usize {
    let filled = (1..).zip(delimiter.split(line)).filter(|(_, cell)| !cell.is_empty());
    filled.last().map_or(0, |(width, _)| width)
}
