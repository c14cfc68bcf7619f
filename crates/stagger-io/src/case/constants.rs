//! Reads the constants of a case, which may use each other in any order.

use super::node::{Node, Read, join};
use crate::expression::is_reserved;
use serde_json::Value as Json;
use std::collections::{BTreeMap, BTreeSet};

pub(super) fn constants(tree: &Json) -> Read<BTreeMap<String, f64>> {
    let mut known = BTreeMap::new();
    Node { value: tree, path: String::new(), constants: &known }.table("constants")?;
    let Some(table) = tree["constants"].as_object() else { return Ok(known) };
    let mut spellings: BTreeMap<String, Vec<&String>> = BTreeMap::new();
    table.keys().for_each(|name| spellings.entry(name.to_lowercase()).or_default().push(name));
    // The constant that a word in an expression means: the exact spelling, or else the only other one.
    let meaning = |word: &str| match (
        table.get_key_value(word),
        spellings.get(&word.to_lowercase()).map(Vec::as_slice),
    ) {
        (Some((name, _)), _) => Some(name),
        (None, Some(&[name])) if word.len() > 1 => Some(name),
        _ => None,
    };
    // A constant waits on the stack for those that it uses.
    let mut stack: Vec<&String> = table.keys().rev().collect();
    let mut waiting = BTreeSet::new();
    while let Some(&name) = stack.last() {
        let node = Node { value: &table[name], path: join("constants", name), constants: &known };
        if known.contains_key(name) {
            stack.pop();
            continue;
        } else if !is_name(name) {
            return Err(node.fault("choose another name: letters, digits and _, and not x, y, z, t or pi"));
        }
        let missing = names_in(node.value.as_str().unwrap_or(""))
            .filter_map(meaning)
            .find(|used| !known.contains_key(*used));
        match missing {
            Some(used) if used == name || waiting.contains(used) => {
                return Err(node.fault("this constant is defined in a circle, in terms of itself"));
            }
            Some(used) => {
                waiting.insert(name);
                stack.push(used);
            }
            None => {
                known.insert(name.clone(), node.number()?);
                waiting.remove(name);
            }
        }
    }
    Ok(known)
}

fn is_part_of_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// Whether expressions can use this as a name.
pub(super) fn is_name(name: &str) -> bool {
    !is_reserved(name)
        && !name.starts_with(|letter: char| letter.is_ascii_digit())
        && name.chars().all(is_part_of_name)
}

/// The words of an expression, without the functions that it calls.
pub(super) fn names_in(text: &str) -> impl Iterator<Item = &str> {
    let mut end = 0;
    text.split_inclusive(|letter| !is_part_of_name(letter)).filter_map(move |piece| {
        let word = piece.trim_end_matches(|letter| !is_part_of_name(letter));
        let is_call = text[end + word.len()..].trim_start().starts_with('(');
        end += piece.len();
        (!word.is_empty() && !is_call).then_some(word)
    })
}
