//! The text of a case with its overrides, and the place that each key came from.

use super::keys::{Holds, children};
use super::node::{Fault, join};
use super::shipped::SHIPPED_FILES;
use crate::error::{Error, Result};
use crate::points::outline;
use crate::surfaces::{self, EMBEDDED};
use crate::text::{UNREADABLE, suggest};
use serde_json::{Map, Value as Json};
use std::path::{Path, PathBuf};
use toml_edit::{Document, DocumentMut, Item, Table, TableLike, Value};

/// Keys that exclude each other: overriding one removes the other.
const RIVALS: [[&str; 2]; 3] =
    [["dt", "cfl"], ["steady", "steady_relative"], ["picard_iterations", "picard_tolerance"]];

/// The keys of an axis that is given by its size. Edges take their place.
const SIZED: [&str; 3] = ["from", "to", "size"];

/// A parsed item takes some hundred times the room of its text, so their number is limited. This
/// leaves room for the most edges that an axis can have.
const MAX_ITEMS: usize = 2_100_000;
const MAX_BYTES: usize = 32 << 20;

pub(super) struct Source {
    pub(super) label: String,
    /// The text as it was given. It is parsed again to place a fault, as a parsed one is large.
    original: String,
    /// Each `--set`, as its key and its whole text.
    overrides: Vec<(String, String)>,
    /// The text with the overrides applied.
    pub(super) text: String,
    /// Its contents, with every key known and, outside `constants`, in lower case.
    pub(super) tree: Json,
    /// The numbers of the solids whose outlines or surfaces came from files, and what was doubtful in those.
    pub(super) from_files: Vec<usize>,
    pub(super) warnings: Vec<String>,
}

impl Source {
    pub(super) fn new(label: &str, text: &str, overrides: &[String]) -> Result<Self> {
        let items = text.bytes().filter(|byte| b",=[{\n".contains(byte)).count();
        let embedded: usize = text.split(EMBEDDED).skip(1).filter_map(|rest| rest.find('"')).sum();
        if items > MAX_ITEMS || text.len() - embedded > MAX_BYTES {
            return Err(Error::Input(format!(
                "{label} is too large for a case, with {items} lines and values in {} bytes: the limits are {MAX_ITEMS} and 32 MB",
                text.len()
            )));
        }
        let original = Document::parse(text.to_string()).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let line = text.lines().nth(line_of(text, offset) - 1).unwrap_or("");
            let remedy = match line {
                _ if line.contains(UNREADABLE) => "save the file as UTF-8",
                _ if line.contains(['“', '”', '‘', '’']) => "use straight quotes",
                _ => "text and expressions go in quotes, lists in brackets, and decimals take a point",
            };
            Error::Input(place(
                label,
                text,
                Some(offset),
                &format!("not valid TOML: {} ({remedy})", error.message().trim()),
            ))
        })?;
        let mut document = original.into_mut();
        let mut source = Self {
            label: label.into(),
            original: text.into(),
            overrides: Vec::new(),
            text: String::new(),
            tree: Json::Null,
            from_files: Vec::new(),
            warnings: Vec::new(),
        };
        for setting in overrides {
            let key = apply(&mut document, setting, overrides)
                .map_err(|reason| Error::Input(format!("--set {setting}: {reason}")))?;
            source.overrides.push((key, setting.clone()));
        }
        source.embed_files(&mut document)?;
        source.text = if overrides.is_empty() && source.from_files.is_empty() {
            text.into()
        } else {
            document.to_string()
        };
        let tree = convert(document.as_item(), "", "");
        drop(document);
        source.tree = tree.map_err(|fault| source.explain(fault))?;
        Ok(source)
    }

    /// The same with further overrides.
    pub(super) fn with(&self, more: impl Iterator<Item = String>) -> Result<Self> {
        let overrides: Vec<String> =
            self.overrides.iter().map(|(_, setting)| setting.clone()).chain(more).collect();
        Self::new(&self.label, &self.original, &overrides)
    }

    /// A file that the case names: beside the case if it is there, and otherwise as it is named.
    pub(super) fn file(&self, name: &str) -> PathBuf {
        let beside = Path::new(&self.label).parent().map(|folder| folder.join(name));
        beside.filter(|path| path.exists()).unwrap_or_else(|| name.into())
    }

    /// Puts the points of each outline, and the triangles of each surface, in the place of its file's name, so that a run's copy of the case is whole.
    fn embed_files(&mut self, document: &mut DocumentMut) -> Result<()> {
        let key = spelling(document.iter().map(|(key, _)| key), "solid").map(String::from);
        let Some(solids) = key.and_then(|key| document.get_mut(&key)) else { return Ok(()) };
        let tables: Vec<&mut dyn TableLike> = match solids {
            Item::ArrayOfTables(tables) => tables.iter_mut().map(|table| table as _).collect(),
            Item::Value(Value::Array(list)) => {
                list.iter_mut().filter_map(Value::as_inline_table_mut).map(|table| table as _).collect()
            }
            single => single.as_table_like_mut().into_iter().collect(),
        };
        for (index, table) in tables.into_iter().enumerate() {
            for (_, item) in table.iter_mut().filter(|(key, _)| key.eq_ignore_ascii_case("outline")) {
                let Some(name) = item.as_str() else { continue };
                let (points, warnings) = outline::read(&self.file(name.trim())).map_err(|error| {
                    self.explain(Fault { path: format!("solid.{index}.outline"), message: error.to_string() })
                })?;
                *item = Item::Value(points.into_iter().map(Value::from_iter).collect());
                self.from_files.push(index);
                self.warnings.extend(warnings);
            }
            for (_, item) in table.iter_mut().filter(|(key, _)| key.eq_ignore_ascii_case("surface")) {
                let Some(name) = item.as_str().filter(|name| !name.starts_with(EMBEDDED)) else { continue };
                let path = self.file(name.trim());
                let shipped = SHIPPED_FILES
                    .iter()
                    .find(|(case, file, _)| self.label.eq_ignore_ascii_case(case) && *file == name);
                let triangles = shipped
                    .map_or_else(|| surfaces::read(&path), |(.., bytes)| surfaces::parse(&path, bytes));
                let triangles = triangles.map_err(|error| {
                    self.explain(Fault { path: format!("solid.{index}.surface"), message: error.to_string() })
                })?;
                *item = Item::Value(surfaces::embed(&triangles).into());
                self.from_files.push(index);
            }
        }
        Ok(())
    }

    /// Whether an override changes the grid.
    pub(super) fn overrides_grid(&self) -> bool {
        self.overrides.iter().any(|(key, _)| key.to_lowercase().split('.').next() == Some("grid"))
    }

    /// Puts edges in the place of the sizes that they come from, so that a run's copy of the case does not depend on how a release grades them.
    pub(super) fn store_edges(&mut self, axes: Vec<(&str, Vec<f64>)>) -> Result<()> {
        let mut document: DocumentMut =
            self.text.parse().map_err(|error| Error::Input(format!("{}: {error}", self.label)))?;
        if let Some(grid) = table_in(document.as_table_mut(), "grid") {
            remove_keys(grid, &["growth", "refine"]);
            for (name, edges) in axes {
                if let Some(line) = table_in(grid, name) {
                    remove_keys(line, &SIZED);
                    line.insert("edges", Item::Value(edges.into_iter().collect()));
                    line.fmt();
                }
            }
        }
        self.text = document.to_string();
        self.tree = convert(document.as_item(), "", "").map_err(|fault| self.explain(fault))?;
        Ok(())
    }

    /// The `--set` that gave this key or a table around it.
    pub(super) fn override_of(&self, path: &str) -> Option<&str> {
        let covers =
            |key: &str| format!("{path}.").to_lowercase().starts_with(&format!("{key}.").to_lowercase());
        self.overrides.iter().rev().find(|(key, _)| covers(key)).map(|(_, setting)| setting.as_str())
    }

    /// Adds the file and the line, or the `--set`, to a fault.
    pub(super) fn explain(&self, Fault { path, message }: Fault) -> Error {
        let message = if path.is_empty() { message } else { format!("{path}: {message}") };
        if let Some(setting) = self.override_of(&path) {
            return Error::Input(format!("--set {setting}: {message}"));
        }
        let Ok(original) = Document::parse(self.original.as_str()) else { return Error::Input(message) };
        let mut item = original.as_item();
        let mut offset = None;
        for segment in path.split('.') {
            let table = item.as_table_like();
            let key = table.and_then(|table| table.key(spelling(table.iter().map(|(key, _)| key), segment)?));
            let Some(next) =
                key.map_or_else(|| item.get(segment.parse::<usize>().ok()?), |key| item.get(key.get()))
            else {
                break;
            };
            offset = key.and_then(|key| key.span()).or(next.span()).map(|span| span.start).or(offset);
            item = next;
        }
        Error::Input(place(&self.label, &self.original, offset, &message))
    }
}

fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn place(label: &str, text: &str, offset: Option<usize>, message: &str) -> String {
    let Some(line) = offset.map(|offset| line_of(text, offset)) else { return format!("{label}: {message}") };
    let quoted: String = text
        .lines()
        .nth(line - 1)
        .unwrap_or("")
        .chars()
        .filter(|letter| !letter.is_control())
        .take(120)
        .collect();
    format!("{label}:{line}: {message}\n  line {line} | {quoted}")
}

/// The one of `keys` that is `wanted`, exactly or but for its letter case.
fn spelling<'a>(keys: impl Iterator<Item = &'a str>, wanted: &str) -> Option<&'a str> {
    keys.filter(|key| key.eq_ignore_ascii_case(wanted)).min_by_key(|key| *key != wanted)
}

fn table_in<'a>(table: &'a mut dyn TableLike, name: &str) -> Option<&'a mut dyn TableLike> {
    let key = spelling(table.iter().map(|(key, _)| key), name)?.to_string();
    table.get_mut(&key)?.as_table_like_mut()
}

fn remove_keys(table: &mut dyn TableLike, names: &[&str]) {
    for name in names {
        let key = spelling(table.iter().map(|(key, _)| key), name).map(String::from);
        key.and_then(|key| table.remove(&key));
    }
}

/// Applies one `KEY=VALUE`, and returns the key. An empty value removes it.
fn apply(document: &mut DocumentMut, setting: &str, all: &[String]) -> std::result::Result<String, String> {
    let (path, text) = setting.split_once('=').ok_or("expected KEY=VALUE, as in method.degree=8")?;
    let path = path.trim().replace('[', ".").replace(']', "");
    let text = text.trim();
    let value = text.parse().unwrap_or_else(|_| Value::from(text));
    let mut item = document.as_item_mut();
    let mut segments = path.split('.').peekable();
    while let Some(segment) = segments.next() {
        let inline = item.is_value();
        if item.is_array() || item.is_array_of_tables() {
            let index = segment.parse::<usize>().ok().filter(|&index| item.get(index).is_some());
            item = index
                .and_then(|index| item.get_mut(index))
                .ok_or(format!("`{segment}` must be the number of an entry in the list, counted from 0"))?;
            if segments.peek().is_none() {
                *item = if inline {
                    Item::Value(value)
                } else {
                    Item::Table(Item::Value(value).into_table().map_err(|_| "expected a table in braces")?)
                };
                break;
            }
            continue;
        }
        let table = item
            .as_table_like_mut()
            .ok_or(format!("the key before `{segment}` holds a value, not a table"))?;
        let known = spelling(table.iter().map(|(key, _)| key), segment).map(String::from);
        let key = known.clone().unwrap_or(segment.into());
        if segments.peek().is_some() {
            item = table.entry(&key).or_insert(if inline {
                Item::Value(Value::InlineTable(Default::default()))
            } else {
                Item::Table(Table::new())
            });
            continue;
        }
        let used =
            all.iter().filter_map(|other| other.split_once('=')).any(|(_, value)| value.contains(segment));
        if known.is_none() && path.to_lowercase().starts_with("constants.") && !used {
            return Err(format!(
                "the case has no constant `{segment}`: {}",
                suggest(segment, table.iter().map(|(key, _)| key))
            ));
        }
        if text.is_empty() {
            table
                .remove(&key)
                .ok_or("the value is empty, which removes a key, but the case does not have this one")?;
            break;
        }
        for pair in RIVALS.iter().filter(|pair| pair.contains(&segment) && !path.starts_with("constants.")) {
            pair.iter()
                .filter(|&&rival| {
                    rival != segment && !all.iter().any(|other| other.contains(&format!(".{rival}=")))
                })
                .for_each(|rival| drop(table.remove(rival)));
        }
        if segment == "edges" && path.starts_with("grid.") && table.contains_key("size") {
            remove_keys(table, &SIZED);
        }
        *table.entry(&key).or_insert(Item::None) = Item::Value(value);
        break;
    }
    Ok(path)
}

/// `schema` is `path` without the numbers of list entries.
fn convert(item: &Item, path: &str, schema: &str) -> std::result::Result<Json, Fault> {
    let fault = |path: &str, message: String| Err(Fault { path: path.into(), message });
    if let Some(table) = item.as_table_like() {
        let mut map = Map::new();
        let free = schema == "constants";
        for (key, child) in table.iter() {
            let name = if free { key.to_string() } else { key.to_lowercase() };
            let known = children(schema).find(|(known, _)| *known == name).map(|(_, entry)| entry);
            if known.is_none() && !free {
                let elsewhere = super::keys::KEYS
                    .iter()
                    .filter_map(|entry| entry.0.rsplit_once('.'))
                    .find(|(_, known)| *known == name && name.len() > 4);
                let remedy = elsewhere.map_or_else(
                    || suggest(key, children(schema).map(|(known, _)| known)),
                    |(table, _)| format!("it belongs under [{table}]"),
                );
                return fault(
                    &join(path, key),
                    if children(schema).next().is_none() {
                        "expected a value, not a table".into()
                    } else {
                        format!("unknown key: {remedy}")
                    },
                );
            }
            let mut value = convert(child, &join(path, &name), &join(schema, &name))?;
            if known.is_some_and(|entry| entry.1 == Holds::Tables) && value.is_object() {
                value = Json::Array(vec![value]);
            }
            if map.insert(name, value).is_some() {
                return fault(&join(path, key), "this key is given twice".into());
            }
        }
        return Ok(Json::Object(map));
    }
    match item.as_value() {
        Some(Value::String(text)) if text.value().contains(UNREADABLE) => {
            fault(path, "this text is in an unknown encoding: save the file as UTF-8".into())
        }
        Some(Value::String(text)) => Ok(text.value().as_str().into()),
        Some(Value::Integer(number)) => Ok((*number.value() as f64).into()),
        Some(Value::Float(number)) if number.value().is_finite() => Ok((*number.value()).into()),
        Some(Value::Float(number)) => fault(path, format!("must be a finite number, not {}", number.value())),
        Some(Value::Boolean(flag)) => Ok((*flag.value()).into()),
        Some(Value::Datetime(_)) => {
            fault(path, "reads as a date or a time of day: put an expression in quotes".into())
        }
        _ => (0..)
            .map_while(|index| Some(convert(item.get(index)?, &join(path, &index.to_string()), schema)))
            .collect(),
    }
}
