//! Numbers in as few characters as a page needs, which keeps a large run's report small.

use serde::{Serialize, Serializer};

/// Written to this many significant digits, and with no `.0` if it is whole.
#[derive(Clone, Copy)]
pub(super) struct Compact<const DIGITS: usize>(pub(super) f64);

impl<const DIGITS: usize> Serialize for Compact<DIGITS> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Going through text rounds in decimal, where arithmetic would leave a tail of nines.
        let value: f64 = format!("{:.*e}", DIGITS - 1, self.0).parse().unwrap_or(self.0);
        if value == value as i64 as f64 {
            serializer.serialize_i64(value as i64)
        } else {
            serializer.serialize_f64(value)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_leading_digits_are_written() {
        let values = [0.0, 7.0, -0.001_234_56, 458.666_667, 294_028.0, f64::NAN].map(Compact::<4>);
        assert_eq!(serde_json::to_string(&values).unwrap(), "[0,7,-0.001235,458.7,294000,null]");
    }
}
