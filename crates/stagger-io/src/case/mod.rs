//! Case files: from text to a flow that is ready to run, or to an error that names its line.

mod keys;
mod node;
mod physics;
mod source;
mod wishes;

pub use keys::{KEYS, Kind, schema};
pub use wishes::Wishes;

use crate::error::{Error, Result};
use crate::text;
use node::{Fault, Node, Read, join};
use serde_json::Value as Json;
use source::Source;
use stagger::internal::{AnyFlow, Communicator, Engine, Mesh};
use stagger::{Method, Scalar};
use std::path::Path;
use std::sync::Arc;

/// The version of the case format.
const VERSION: usize = 1;

macro_rules! shipped {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),*] };
}

/// The name and the text of each shipped case. Its first line describes it.
pub const SHIPPED: &[(&str, &str)] = shipped!(
    "cavity" "cavity-paper" "cavity3d" "cavity3d-paper" "blasius" "blasius-paper" "step" "step-paper" "step3d"
    "step3d-paper" "tgv3d" "tgv3d-octant" "tgv3d-paper" "tgv3d-paper-p6" "cylinder" "channel" "tgv2d" "abc3d" "womersley"
);

/// The text of a shipped case.
pub fn shipped(name: &str) -> Result<&'static str> {
    let found = SHIPPED.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, text)| *text);
    found.ok_or_else(|| {
        Error::Input(format!(
            "no file or shipped case is called \"{name}\": {}",
            text::suggest(name, SHIPPED.iter().map(|(known, _)| *known))
        ))
    })
}

/// A checked case.
pub struct Case {
    source: Source,
    /// The flow.
    pub flow: AnyFlow,
    /// Its geometry.
    pub mesh: Mesh,
    /// The method.
    pub method: Method,
    /// The scheme, the variant and the degrees, in words.
    pub description: String,
    /// The times at which the run starts and ends.
    pub span: [f64; 2],
    /// The rate of change below which the flow counts as steady.
    pub steady: Option<f64>,
    /// The seconds after which the run stops.
    pub wall_limit: Option<f64>,
    /// The exact u, v, w and p, where they are given.
    pub exact: [Option<Scalar<3>>; 4],
    /// What to write.
    pub output: Wishes,
}

impl Case {
    /// Reads the file at `path` or, if there is none, the shipped case of that name.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self> {
        let label = path.display().to_string();
        let is_name =
            (path.is_dir() || !path.exists()) && path.extension().is_none() && path.components().count() == 1;
        Self::parse(&label, &if is_name { shipped(&label)?.into() } else { text::read(path)? }, overrides)
    }

    /// Reads `text`, with `KEY=VALUE` overrides. Messages call it `label`.
    pub fn parse(label: &str, text: &str, overrides: &[String]) -> Result<Self> {
        let source = Source::new(label, text, overrides)?;
        let read = || -> Read<_> {
            let constants = physics::constants(&source.tree)?;
            let root = Node { value: &source.tree, path: String::new(), constants: &constants };
            if root
                .get("version")
                .optional(|node| node.count(1, usize::MAX))?
                .is_some_and(|version| version > VERSION)
            {
                return Err(root
                    .get("version")
                    .fault(format!("this release reads version {VERSION}: install a newer one")));
            }
            let time = root.table("time")?;
            let start = time.get("start").optional(Node::number)?.unwrap_or(0.0);
            let flow = physics::flow(&root, start)?;
            let mesh = flow
                .mesh()
                .map_err(|error| physics::blame(&error).unwrap_or_else(|| root.fault(error.to_string())))?;
            let (method, end) = (physics::method(&root)?, time.get("end").number()?);
            if end < start {
                return Err(time
                    .get("end")
                    .fault(format!("must not lie before the start at {start}, but is {end}")));
            }
            let (table, mut exact) = (root.table("exact")?, [const { None }; 4]);
            for (slot, component) in exact.iter_mut().zip(
                table.get("velocity").optional(|node| node.components(mesh.dimension))?.unwrap_or_default(),
            ) {
                *slot = Some(component.field(mesh.dimension, true)?);
            }
            exact[3] = table.get("pressure").optional(|node| node.field(mesh.dimension, true))?;
            let limits = (
                time.get("steady").optional(Node::positive)?,
                time.get("wall_limit").optional(Node::positive)?,
            );
            Ok((wishes::wishes(&root, &mesh, end - start)?, flow, mesh, method, [start, end], limits, exact))
        };
        let (output, flow, mesh, (method, description), span, (steady, wall_limit), exact) =
            read().map_err(|fault| source.explain(fault))?;
        Ok(Self { source, flow, mesh, method, description, span, steady, wall_limit, exact, output })
    }

    /// The text of the case, with its overrides applied.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// An error that points at the key `path`.
    pub fn fault(&self, path: &str, message: String) -> Error {
        self.source.explain(Fault { path: path.into(), message })
    }

    /// An error of the library, pointing at its key if it has one.
    pub fn explain(&self, error: stagger::Error) -> Error {
        physics::blame(&error).map_or_else(|| error.into(), |fault| self.source.explain(fault))
    }

    /// Sets up this rank's part of the flow.
    pub fn start(&self, ranks: Arc<dyn Communicator>) -> Result<Engine> {
        let mut engine = self.flow.start(&self.method, ranks).map_err(|error| self.explain(error))?;
        if self.steady.is_some() {
            engine.track_acceleration();
        }
        Ok(engine)
    }

    /// Whether the flow has become steady by the case's measure.
    pub fn is_steady(&self, engine: &Engine) -> bool {
        self.steady.is_some_and(|limit| engine.acceleration().is_some_and(|rate| rate < limit))
    }

    /// A key outside `[time]` and `[output]` in which `earlier` differs, and that no override asks to change.
    pub fn unasked_change(&self, earlier: &Self) -> Option<String> {
        fn find(source: &Source, path: &str, new: &Json, old: &Json) -> Option<String> {
            if new == old || ["time", "output", "exact"].contains(&path) || source.override_of(path).is_some()
            {
                return None;
            }
            match (new, old) {
                (Json::Array(a), Json::Array(b)) if a.len() == b.len() => {
                    (0..a.len()).find_map(|i| find(source, &join(path, &i.to_string()), &a[i], &b[i]))
                }
                _ if new.is_object() || old.is_object() => {
                    let mut keys =
                        [new, old].into_iter().filter_map(Json::as_object).flat_map(|table| table.keys());
                    keys.find_map(|key| find(source, &join(path, key), &new[key], &old[key]))
                }
                _ => Some(path.into()),
            }
        }
        find(&self.source, "", &self.source.tree, &earlier.source.tree)
    }
}
