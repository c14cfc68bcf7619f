//! The JSON Schema of a case file, for editors. It accepts what the parser does.

use super::keys::{Holds, children};
use serde_json::{Map, Value, json};

/// A pattern for `word` as the parser reads it: in any letter case, and with any of its spellings.
fn spellings(word: &str) -> String {
    let letter = |(at, letter): (usize, char)| match letter {
        '-' => "[-_ ]".into(),
        's' if word == "stabilised" && at > 0 => "[sSzZ]".into(),
        'a'..='z' => format!("[{letter}{}]", letter.to_ascii_uppercase()),
        _ => letter.to_string(),
    };
    word.chars().enumerate().map(letter).collect()
}

/// The keys of the table at `path` in any letter case, as references into its schema at `pointer`.
fn in_any_case(path: &str, pointer: &str) -> Map<String, Value> {
    let key = |(name, _)| {
        (format!("^{}$", spellings(name)), json!({ "$ref": format!("{pointer}/properties/{name}") }))
    };
    children(path).map(key).collect()
}

fn table(path: &str, pointer: &str) -> Value {
    let number = json!({ "type": ["number", "string"] });
    let describe = |(name, &(path, holds, meaning)): (&str, &(&str, Holds, &str))| {
        let own = format!("{pointer}/properties/{name}");
        let mut schema = match holds {
            Holds::Table | Holds::Axis => table(path, &own),
            // A single table stands for a list of one.
            Holds::Tables => json!({
                "type": ["array", "object"],
                "items": table(path, &format!("{own}/items")),
                "patternProperties": in_any_case(path, &format!("{own}/items")),
                "additionalProperties": false,
            }),
            Holds::Constants => json!({ "type": "object", "additionalProperties": number }),
            Holds::Number => number.clone(),
            Holds::Points | Holds::Curve => {
                json!({ "type": ["string", "array"], "items": { "type": "array", "items": number } })
            }
            Holds::Numbers => json!({ "type": "array", "items": number }),
            Holds::NumberOrNumbers => json!({ "type": ["number", "string", "array"], "items": number }),
            Holds::Field(words) => json!({ "type": "string", "examples": words }),
            Holds::Flag => json!({ "type": "boolean" }),
            Holds::Text => json!({ "type": "string" }),
            Holds::Texts => json!({ "type": ["string", "array"], "items": { "type": "string" } }),
            // Editors complete from the plain words.
            Holds::Choice(words) => {
                let pattern = words.iter().map(|word| spellings(word)).collect::<Vec<_>>().join("|");
                json!({ "type": "string", "anyOf": [{ "enum": words }, { "pattern": format!("^\\s*({pattern})\\s*$") }] })
            }
        };
        schema["description"] = meaning.into();
        (name.to_string(), schema)
    };
    json!({
        "type": "object",
        "properties": children(path).map(describe).collect::<Map<_, _>>(),
        "patternProperties": in_any_case(path, pointer),
        "additionalProperties": false,
    })
}

/// The schema, as JSON.
pub fn schema() -> String {
    let has = |name| json!({ "not": { "propertyNames": { "not": { "pattern": format!("^{}$", spellings(name)) } } } });
    let mut schema = table("", "#");
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "Stagger case file".into();
    schema["allOf"] = json!(["grid", "fluid"].map(has));
    format!("{schema:#}")
}
