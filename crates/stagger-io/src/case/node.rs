//! Typed access to the values of a case. Each failure carries the path of its key.

use super::keys::words_of;
use crate::expression::{Expression, Names};
use crate::text::suggest;
use serde_json::Value as Json;
use stagger::Scalar;
use std::collections::BTreeMap;

/// What is wrong, and with which key.
pub(super) struct Fault {
    pub(super) path: String,
    pub(super) message: String,
}

pub(super) type Read<T> = Result<T, Fault>;

pub(super) fn join(path: &str, key: &str) -> String {
    if path.is_empty() { key.into() } else { format!("{path}.{key}") }
}

/// A place in the case, which may be empty.
#[derive(Clone)]
pub(super) struct Node<'a> {
    pub(super) value: &'a Json,
    pub(super) path: String,
    pub(super) constants: &'a BTreeMap<String, f64>,
}

impl<'a> Node<'a> {
    pub(super) fn get(&self, key: &str) -> Self {
        Self { value: &self.value[key], path: join(&self.path, key), ..*self }
    }

    /// A table, or nothing.
    pub(super) fn table(&self, key: &str) -> Read<Self> {
        let node = self.get(key);
        if node.value.is_object() || !node.is_given() { Ok(node) } else { node.expected("a table") }
    }

    /// A list of tables, or an empty list.
    pub(super) fn tables(&self, key: &str) -> Read<Vec<Self>> {
        let entries = self.get(key).optional(Self::list)?.unwrap_or_default();
        entries
            .into_iter()
            .map(|entry| if entry.value.is_object() { Ok(entry) } else { entry.expected("a table") })
            .collect()
    }

    pub(super) fn is_given(&self) -> bool {
        !self.value.is_null()
    }

    pub(super) fn optional<T>(&self, read: impl FnOnce(&Self) -> Read<T>) -> Read<Option<T>> {
        self.is_given().then(|| read(self)).transpose()
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Fault {
        Fault { path: self.path.clone(), message: message.into() }
    }

    pub(super) fn expected<T>(&self, what: &str) -> Read<T> {
        let found: String = self.value.to_string().chars().take(40).collect();
        Err(self.fault(if self.is_given() {
            format!("expected {what}, not {found}")
        } else {
            format!("this key is missing: add it, with {what}")
        }))
    }

    /// Refuses the key if it is given.
    pub(super) fn forbid(&self, reason: &str) -> Read<()> {
        if self.is_given() { Err(self.fault(format!("{reason}: remove this key"))) } else { Ok(()) }
    }

    /// The entries of a list of names, for which a single name may stand. There are none if it is not given.
    pub(super) fn names(&self) -> Read<Vec<Self>> {
        if self.value.is_string() {
            Ok(vec![self.clone()])
        } else {
            Ok(self.optional(Self::list)?.unwrap_or_default())
        }
    }

    pub(super) fn list(&self) -> Read<Vec<Self>> {
        let Some(entries) = self.value.as_array() else { return self.expected("a list in brackets") };
        Ok(entries
            .iter()
            .enumerate()
            .map(|(index, value)| Self { value, path: join(&self.path, &index.to_string()), ..*self })
            .collect())
    }

    /// A list with an entry per axis.
    pub(super) fn components(&self, dimension: usize) -> Read<Vec<Self>> {
        match self.list()? {
            list if list.len() == dimension => Ok(list),
            list => Err(self
                .fault(format!("has {} components, but a {dimension}D grid needs {dimension}", list.len()))),
        }
    }

    pub(super) fn flag(&self, default: bool) -> Read<bool> {
        match self.value {
            Json::Null => Ok(default),
            Json::Bool(flag) => Ok(*flag),
            _ => self.expected("true or false, without quotes"),
        }
    }

    pub(super) fn text(&self) -> Read<&'a str> {
        self.value.as_str().map_or_else(|| self.expected("text in quotes"), |text| Ok(text.trim()))
    }

    /// One of the words that the table of keys has for this one, whatever its letter case and
    /// whichever of `-`, `_` and space it uses.
    pub(super) fn word(&self) -> Read<&'static str> {
        let words = words_of(&self.path);
        let text = self.text().or_else(|_| self.expected(&format!("one of \"{}\"", words.join("\", \""))))?;
        let plain = text.to_lowercase().replace(['_', ' '], "-").replace("stabilized", "stabilised");
        let unknown =
            || self.fault(format!("unknown value \"{text}\": {}", suggest(text, words.iter().copied())));
        words.iter().copied().find(|word| *word == plain).ok_or_else(unknown)
    }

    /// What its [`Self::word`] means, if it is given.
    pub(super) fn pick<T: Copy>(&self, meanings: &[(&str, T)]) -> Read<Option<T>> {
        let word = self.optional(Self::word)?;
        Ok(meanings.iter().find(|(name, _)| Some(*name) == word).map(|(_, meaning)| *meaning))
    }

    pub(super) fn expression(&self, variables: [bool; 4], fields: &[&str]) -> Read<Expression> {
        let expression = match (self.value.as_f64(), self.value.as_str()) {
            (Some(number), _) => Expression::number(number),
            (_, Some(text)) => {
                Expression::parse(text, Names { constants: self.constants, variables, fields })
                    .map_err(|message| self.fault(message))?
            }
            _ => return self.expected("a number, or an expression in quotes"),
        };
        match expression.constant() {
            Some(value) if !value.is_finite() => {
                Err(self.fault(format!("must be a finite number, but comes to {value}")))
            }
            _ => Ok(expression),
        }
    }

    pub(super) fn number(&self) -> Read<f64> {
        Ok(self.expression([false; 4], &[])?.constant().unwrap_or_default())
    }

    pub(super) fn positive(&self) -> Read<f64> {
        let number = self.number()?;
        if number > 0.0 {
            Ok(number)
        } else {
            Err(self.fault(format!("must be a positive number, not {number:?}")))
        }
    }

    pub(super) fn not_negative(&self) -> Read<f64> {
        let number = self.number()?;
        if number >= 0.0 {
            Ok(number)
        } else {
            Err(self.fault(format!("must be zero or a positive number, not {number:?}")))
        }
    }

    /// A whole number from `least` to `most`.
    pub(super) fn count(&self, least: usize, most: usize) -> Read<usize> {
        let number = self.number()?;
        let fits =
            (number - number.round()).abs() < 1e-9 && (least as f64..=most as f64).contains(&number.round());
        if fits {
            Ok(number.round() as usize)
        } else {
            Err(self.fault(format!("must be a whole number from {least} to {most}, not {number}")))
        }
    }

    /// Two numbers, the smaller first.
    pub(super) fn interval(&self) -> Read<[f64; 2]> {
        match self.list()?.iter().map(Self::number).collect::<Read<Vec<_>>>()?[..] {
            [low, high] if low < high && (high - low).is_finite() => Ok([low, high]),
            _ => self.expected("two numbers, the smaller first"),
        }
    }

    /// A point; in 2D its z is zero.
    pub(super) fn point(&self, dimension: usize) -> Read<[f64; 3]> {
        let mut point = [0.0; 3];
        for (slot, component) in point.iter_mut().zip(self.components(dimension)?) {
            *slot = component.number()?;
        }
        Ok(point)
    }

    /// A function of position in `dimension` dimensions and, if `unsteady`, of time.
    pub(super) fn field<const D: usize>(&self, dimension: usize, unsteady: bool) -> Read<Scalar<D>> {
        self.expression([true, true, dimension == 3, unsteady], &[]).map(scalar)
    }

    /// A function of position, time, the velocity and the `scalars`.
    pub(super) fn of_flow(&self, dimension: usize, scalars: &[&str]) -> Read<Expression> {
        self.expression(
            [true, true, dimension == 3, true],
            &[&["u", "v", "w"][..dimension], scalars].concat(),
        )
    }

    /// The sides and solids that a condition is on: one name, or a list of them.
    pub(super) fn surfaces(&self) -> Read<Vec<&'a str>> {
        let names = if self.value.is_array() { self.list()? } else { vec![self.clone()] };
        if names.is_empty() {
            return self.expected("at least one side or solid");
        }
        names.iter().map(Node::text).collect()
    }
}

/// An expression that reads no fields, as the library takes it.
pub(super) fn scalar<const D: usize>(expression: Expression) -> Scalar<D> {
    expression.constant().map_or_else(|| Scalar::from_formula(expression), Scalar::from)
}
