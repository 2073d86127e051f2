//! The URL templates of a `SegmentTemplate`, such as `$RepresentationID$/$Number%05d$.m4s`.

use crate::manifest::quoted;

const MAX_BYTES: usize = 16 << 10;
const MAX_WIDTH: usize = 32;

/// A template with its representation's own values filled in.
pub(super) struct Template {
    pieces: Vec<Piece>,
    most_bytes: usize,
}

enum Piece {
    Text(String),
    Number { width: usize },
    Time { width: usize },
}

impl Template {
    pub(super) fn parse(text: &str, id: Option<&str>, bandwidth_bps: f64) -> Result<Self, String> {
        if text.matches('$').count() % 2 == 1 {
            return Err(format!("{} has an unpaired $; write a plain one as $$", quoted(text)));
        }
        let (mut pieces, mut bytes) = (Vec::new(), text.len());
        for (index, part) in text.split('$').enumerate() {
            let piece = match index % 2 {
                0 => Piece::Text(part.into()),
                _ => Piece::identified(part, id, bandwidth_bps)?,
            };
            bytes += if index % 2 == 0 { 0 } else { piece.most_bytes() };
            if bytes > MAX_BYTES {
                return Err(format!(
                    "the template passes the limit of {MAX_BYTES} bytes; shorten it"
                ));
            }
            pieces.push(piece);
        }
        Ok(Self { pieces, most_bytes: bytes })
    }

    /// No filling is longer than this.
    pub(super) fn most_bytes(&self) -> usize {
        self.most_bytes
    }

    pub(super) fn has_number(&self) -> bool {
        self.pieces.iter().any(|piece| matches!(piece, Piece::Number { .. }))
    }

    pub(super) fn fill(&self, number: u64, time: u64) -> String {
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Number { width } => format!("{number:0width$}"),
            Piece::Time { width } => format!("{time:0width$}"),
        };
        self.pieces.iter().map(text).collect()
    }
}

impl Piece {
    /// What stands between two dollar signs.
    fn identified(identifier: &str, id: Option<&str>, bandwidth_bps: f64) -> Result<Self, String> {
        let (name, format) = identifier.split_once('%').unwrap_or((identifier, "d"));
        let digits = format.strip_suffix(['d', 'i', 'u']);
        let width = digits.and_then(|digits| format!("0{digits}").parse().ok());
        match (name, width.filter(|&width| width <= MAX_WIDTH)) {
            ("", Some(0)) => Ok(Self::Text("$".into())),
            ("RepresentationID", Some(0)) => match id {
                Some(id) => Ok(Self::Text(id.into())),
                None => Err("the template needs the Representation's id; add one".into()),
            },
            ("Bandwidth", Some(width)) => Ok(Self::Text(format!("{bandwidth_bps:0width$.0}"))),
            ("Number", Some(width)) => Ok(Self::Number { width }),
            ("Time", Some(width)) => Ok(Self::Time { width }),
            _ => Err(format!(
                "the template has the unknown identifier {}; use $RepresentationID$, $Bandwidth$, $Number$, $Time$ or a width as in $Number%05d$",
                quoted(identifier)
            )),
        }
    }

    fn most_bytes(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Number { .. } | Self::Time { .. } => MAX_WIDTH,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(text: &str) -> Result<String, String> {
        Ok(Template::parse(text, Some("v$1"), 800e3)?.fill(7, 90_000))
    }

    #[test]
    fn identifiers_are_replaced_once_and_padded() {
        let text = "$RepresentationID$/$Bandwidth%08d$-$Number%03d$-$Time$$$";
        assert_eq!(filled(text).unwrap(), "v$1/00800000-007-90000$");
    }

    #[test]
    fn a_malformed_template_is_refused() {
        for text in ["$Number", "$number$", "$Number%0999999999d$", "$Time%x$"] {
            assert!(filled(text).is_err(), "{text}");
        }
    }
}
