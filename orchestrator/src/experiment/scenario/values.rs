//! The values that scenario keys take, as people write them.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use testbed_proxy::units;

/// Declares a value that is read from the text of any scalar, so quoting it changes nothing.
macro_rules! scalar {
    ($(#[doc = $doc:literal])* $name:ident($inner:ty), $json_types:tt, $parse:expr) => {
        $(#[doc = $doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize)]
        pub(crate) struct $name(pub(crate) $inner);

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let parse: fn(&str) -> Result<$inner, String> = $parse;
                parse(text).map(Self)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                scalar_text(deserializer)?.parse().map_err(de::Error::custom)
            }
        }

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "type": $json_types, "description": concat!($($doc),*).trim() })
            }
        }
    };
}

scalar! {
    /// A length of time, such as 25, 25s or 10m. A bare number is seconds.
    Seconds(f64), ["string", "number"], |text| not_negative(units::duration_s(text), text)
}

scalar! {
    /// A short time with its unit, such as 80ms.
    Latency(f64), "string", |text| not_negative(units::time_s(text), text)
}

scalar! {
    /// A rate with its unit, such as 5Mbps or 800kbps.
    Bitrate(f64), "string", |text| not_negative(units::bitrate_bps(text), text)
}

scalar! {
    /// A number, such as 0.95, or a percentage, such as 95%.
    Number(f64), ["number", "string"], |text| match text.trim().strip_suffix('%') {
        Some(percent) => units::number(percent).map(|percent| percent / 100.0),
        None => units::number(text),
    }
    .map_err(|error| error.to_string())
}

scalar! {
    /// A whole number.
    Count(u64), "integer", |text| {
        let digits = text.trim().strip_suffix(".0").unwrap_or(text.trim());
        digits.parse().map_err(|_| format!("`{text}` is not a whole number of 0 or more"))
    }
}

scalar! {
    /// True or false.
    Flag(bool), "boolean", |text| match text.trim().to_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(format!("`{text}` is neither true nor false")),
    }
}

scalar! {
    /// Text.
    Text(String), ["string", "number"], |text| Ok(text.into())
}

fn not_negative(parsed: Result<f64, units::UnitError>, text: &str) -> Result<f64, String> {
    match parsed.map_err(|error| error.to_string())? {
        value if value < 0.0 => Err(format!("`{text}` is negative; it must be 0 or more")),
        value if !value.is_finite() => Err(format!("`{text}` is too large")),
        value => Ok(value),
    }
}

fn scalar_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::String(text) => Ok(text),
        Value::Null => Err(de::Error::custom("the value is missing")),
        Value::Array(_) | Value::Object(_) => {
            Err(de::Error::custom("this takes one plain value, not a list or a mapping"))
        }
        other => Ok(other.to_string()),
    }
}

/// One value, or a list of them.
#[derive(Clone, Debug)]
pub(crate) struct OneOrMany<T>(pub(crate) Vec<T>);

/// A mapping, or just the name that would be its main key.
#[derive(Clone, Debug)]
pub(crate) struct Named<T>(pub(crate) T);

/// An entry whose other keys all have defaults.
pub(crate) trait HasMainKey {
    const MAIN_KEY: &'static str;
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ShapeVisitor::<Self>(PhantomData))
    }
}

impl<'de, T: Deserialize<'de> + HasMainKey> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ShapeVisitor::<Self>(PhantomData))
    }
}

/// A value that is read according to its shape. serde's untagged enums would lose the place of an error.
trait Shaped<'de>: Sized {
    fn from_scalar<E: de::Error>(text: String) -> Result<Self, E>;
    fn from_mapping<D: Deserializer<'de>>(mapping: D) -> Result<Self, D::Error>;
    fn from_list<D: Deserializer<'de>>(list: D) -> Result<Self, D::Error>;
}

impl<'de, T: Deserialize<'de>> Shaped<'de> for OneOrMany<T> {
    fn from_scalar<E: de::Error>(text: String) -> Result<Self, E> {
        Self::from_mapping(text.into_deserializer())
    }

    fn from_mapping<D: Deserializer<'de>>(mapping: D) -> Result<Self, D::Error> {
        T::deserialize(mapping).map(|only| Self(vec![only]))
    }

    fn from_list<D: Deserializer<'de>>(list: D) -> Result<Self, D::Error> {
        let items = Vec::deserialize(list)?;
        if items.is_empty() {
            Err(de::Error::custom("the list is empty; give it a value"))
        } else {
            Ok(Self(items))
        }
    }
}

impl<'de, T: Deserialize<'de> + HasMainKey> Shaped<'de> for Named<T> {
    fn from_scalar<E: de::Error>(text: String) -> Result<Self, E> {
        Self::from_mapping(serde_json::json!({ T::MAIN_KEY: text })).map_err(E::custom)
    }

    fn from_mapping<D: Deserializer<'de>>(mapping: D) -> Result<Self, D::Error> {
        T::deserialize(mapping).map(Self)
    }

    fn from_list<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::custom("found a list inside a list; give a name or a mapping"))
    }
}

struct ShapeVisitor<T>(PhantomData<T>);

impl<'de, T: Shaped<'de>> Visitor<'de> for ShapeVisitor<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        T::from_scalar(text.into())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        T::from_scalar(number.to_string())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        T::from_scalar(number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        T::from_scalar(number.to_string())
    }

    fn visit_unit<E: de::Error>(self) -> Result<T, E> {
        Err(E::custom("the value is missing"))
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<T, A::Error> {
        T::from_mapping(MapAccessDeserializer::new(entries))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<T, A::Error> {
        T::from_list(SeqAccessDeserializer::new(items))
    }
}

impl<T: JsonSchema> JsonSchema for OneOrMany<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("OneOrMany{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let item = generator.subschema_for::<T>();
        json_schema!({ "anyOf": [item, { "type": "array", "items": item, "minItems": 1 }] })
    }
}

impl<T: JsonSchema + HasMainKey> JsonSchema for Named<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("Named{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mapping = T::json_schema(generator);
        let mut name = mapping.as_value()["properties"][T::MAIN_KEY].clone();
        // Only the key can be swept.
        if let Some(Value::Array(shapes)) = name.get_mut("anyOf") {
            shapes.retain(|shape| shape["type"] != "array");
        }
        json_schema!({ "anyOf": [name, mapping] })
    }
}
