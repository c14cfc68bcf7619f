//! A case that has been read and checked.

use super::blame::blame;
use super::constants::{constants, is_name};
use super::method::method;
use super::node::{Fault, Node, Read};
use super::output::{Outputs, outputs};
use super::shipped::shipped;
use super::source::Source;
use super::stability::stability;
use super::statistics::{Gathering, gathering};
use super::{motion, physics, scalars, sizes, solids, turbulence};
use crate::error::{Error, Result};
use crate::intervals::Intervals;
use crate::text;
use stagger::internal::{
    AnyFlow, Communicator, Engine, Fourier, Mesh, NamedField, Quantity, Stability, Steady, full,
};
use stagger::{Method, Scalar};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The version of the case format.
const VERSION: usize = 1;

/// A checked case. docs/case-files.md describes its text.
pub struct Case {
    pub(super) source: Arc<Source>,
    constants: BTreeMap<String, f64>,
    pub(crate) flow: AnyFlow,
    pub(crate) mesh: Mesh,
    pub(crate) fields: Vec<NamedField>,
    method: Method,
    pub(crate) degree: usize,
    /// The scheme, the variant and the degrees, in words.
    description: String,
    pub(crate) span: [f64; 2],
    pub(crate) stability: Stability,
    /// That of a mode in its seed.
    pub(crate) amplitude: f64,
    /// The rate of change below which the flow counts as steady.
    pub(crate) steady: Option<Steady>,
    /// The seconds after which the run stops.
    pub(crate) wall_limit: Option<f64>,
    /// The exact solution of some fields, by their numbers.
    pub(crate) exact: Vec<(usize, Scalar<3>)>,
    pub(crate) output: Outputs,
    pub(crate) statistics: Option<Gathering>,
    /// Whether the case leaves it to the solver how often they are sampled.
    pub(crate) samples_freely: bool,
    /// The file to draw over them, as the case names it.
    reference: Option<String>,
    /// What a user should know about it.
    pub(crate) warnings: Vec<String>,
}

impl Case {
    /// Reads the file at `path` or, if there is none, the shipped case of that name. Each override is `KEY=VALUE`.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self> {
        let label = path.display().to_string();
        let is_name =
            (path.is_dir() || !path.exists()) && path.extension().is_none() && path.components().count() == 1;
        Self::parse(&label, &if is_name { shipped(&label)?.into() } else { text::read(path)? }, overrides)
    }

    /// Reads `text`, with `KEY=VALUE` overrides. Messages call it `label`.
    pub fn parse(label: &str, text: &str, overrides: &[String]) -> Result<Self> {
        Self::of(Source::new(label, text, overrides)?)
    }

    pub(super) fn of(mut source: Source) -> Result<Self> {
        let sized = constants(&source.tree).and_then(|constants| {
            let root = Node { value: &source.tree, path: String::new(), constants: &constants };
            sizes::edges(&root, source.overrides_grid())
        });
        if let Some(axes) = sized.map_err(|fault| source.explain(fault))? {
            source.store_edges(axes)?;
        }
        let source = Arc::new(source);
        Self::read(&source).map_err(|fault| source.explain(fault))
    }

    fn read(source: &Arc<Source>) -> Read<Self> {
        let constants = constants(&source.tree)?;
        let root = Node { value: &source.tree, path: String::new(), constants: &constants };
        let version = root.get("version");
        if version.optional(|node| node.count(1, usize::MAX))?.is_some_and(|version| version > VERSION) {
            return Err(version.fault(format!("this release reads version {VERSION}: install a newer one")));
        }
        let time = root.table("time")?;
        let start = time.get("start").optional(Node::number)?.unwrap_or(0.0);
        let scalars = scalars::names(&root)?;
        let mut flow = physics::flow(&root, &scalars, start)?;
        let end = time.get("end").optional(Node::number)?.unwrap_or(start);
        let dimension = 2 + usize::from(root.get("grid").get("z").is_given());
        motion::add(&root, &mut flow, dimension, [start, end])?;
        turbulence::add(&root, &mut flow, dimension, &scalars)?;
        let fault = |error| blame(&error).unwrap_or_else(|| root.fault(error.to_string()));
        let mesh = flow.carve().map_err(fault)?;
        let (method, degree, description) = method(&root)?;
        flow.check_method(&method).map_err(fault)?;

        let (stability, amplitude) = stability(&root, mesh.dimension)?;
        if end < start {
            return Err(time.get("end").fault(format!(
                "must not lie before the start at {}, but is {}",
                full(start),
                full(end)
            )));
        }
        let mut warnings = source.warnings.clone();
        warnings.extend(mesh.curved.iter().flat_map(|cutting| cutting.warnings()));
        solids::check_profiles(&root, &mesh, &source.from_files, &mut warnings)?;
        let statistics = root.table("statistics")?;
        if root.get("motion").is_given() && statistics.get("budgets").flag(false)? {
            return Err(statistics
                .get("budgets")
                .fault("the budget has no terms for the motion of the grid: leave it out"));
        }
        let absolute = time.get("steady").optional(Node::positive)?;
        let relative = time.get("steady_relative").optional(Node::positive)?;
        Ok(Self {
            source: source.clone(),
            fields: flow.fields(),
            method,
            degree,
            description,
            span: [start, end],
            stability,
            amplitude,
            exact: exact(&root, mesh.dimension)?,
            steady: absolute.map(Steady::Absolute).or(relative.map(Steady::Relative)),
            statistics: statistics.optional(|table| gathering(table, &mesh, &flow.fields(), end))?,
            samples_freely: !statistics.get("every").is_given(),
            reference: statistics.get("reference").optional(Node::text)?.map(String::from),
            wall_limit: time.get("wall_limit").optional(Node::positive)?,
            output: outputs(&root, &mesh, &scalars, [start, end], &mut warnings)?,
            warnings,
            flow,
            mesh,
            constants: constants.clone(),
        })
    }

    /// The same case, with more overrides.
    pub(crate) fn with(&self, overrides: &[String]) -> Result<Self> {
        Self::parse(&self.source.label, self.text(), overrides)
    }

    /// The number that a key of a table holds, if it is given.
    pub(crate) fn number(&self, table: &str, key: &str) -> Option<f64> {
        Node { value: &self.source.tree[table][key], path: String::new(), constants: &self.constants }
            .number()
            .ok()
    }

    /// The text of the case, with its overrides applied, and with edges in place of sizes.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// The times at which the run starts and ends. They are the same in a case without an end.
    pub fn span(&self) -> [f64; 2] {
        self.span
    }

    /// Fails unless the case says when a run ends, which it need not for a steady state.
    #[doc(hidden)]
    pub fn require_end(&self) -> Result<()> {
        let missing = || {
            self.fault("time.end", "this key is missing: add it, with the time at which the run ends".into())
        };
        self.number("time", "end").map(drop).ok_or_else(missing)
    }

    /// The scheme, the variant and the degrees, in words.
    #[doc(hidden)]
    pub fn description(&self) -> &str {
        &self.description
    }

    /// The name and the position of each probe.
    #[doc(hidden)]
    pub fn probes(&self) -> &[(String, [f64; 3])] {
        &self.output.probes
    }

    /// Whether the velocity starts with noise.
    #[doc(hidden)]
    pub fn has_noise(&self) -> bool {
        self.flow.has_noise()
    }

    /// Whether the run writes checkpoints.
    #[doc(hidden)]
    pub fn has_checkpoints(&self) -> bool {
        self.output.checkpoint
    }

    /// An estimate of the bytes that each of `ranks` ranks needs.
    #[doc(hidden)]
    pub fn memory(&self, ranks: usize) -> f64 {
        /// The program's own code and buffers.
        const PROGRAM: f64 = 14e6;
        let of_statistics =
            |gathering: &Gathering| gathering.memory(self.mesh.nodes(self.degree), self.fields.len(), ranks);
        let has_spectra = |&axis: &usize| {
            let in_planes = |gathering: &Gathering| gathering.averaged[axis] && !gathering.spectra.is_empty();
            self.output.spectrum || self.statistics.as_ref().is_some_and(in_planes)
        };
        let transform = |axis: usize| Fourier::memory(&self.mesh.axes[axis], self.degree);
        let pictures =
            self.output.pictures.iter().map(|(_, picture)| picture.memory(&self.mesh, self.degree));
        let drawing = if self.output.draw { pictures.fold(0.0, f64::max) } else { 0.0 };
        let [kept, passing] = self.flow.memory(&self.mesh, &self.method, ranks);
        PROGRAM
            + kept
            + passing.max(drawing)
            + self.statistics.as_ref().map_or(0.0, of_statistics)
            + (0..self.mesh.dimension).filter(has_spectra).map(transform).sum::<f64>()
    }

    /// Whether each node lies in the fluid, x running fastest.
    #[doc(hidden)]
    pub fn fluid_nodes(&self) -> Vec<bool> {
        self.mesh.fluid_nodes(self.degree)
    }

    /// The file to draw over the statistics.
    pub(crate) fn reference(&self) -> Option<PathBuf> {
        self.reference.as_ref().map(|name| self.source.file(name))
    }

    /// Whether an override asks for noise.
    pub(crate) fn insists_on_noise(&self) -> bool {
        let keys = (0..self.fields.len()).map(|scalar| format!("scalar.{scalar}.noise"));
        keys.chain(["initial.noise".into(), "initial.spectrum".into()])
            .any(|key| self.source.override_of(&key).is_some())
    }

    /// An error that points at the key `path`.
    #[doc(hidden)]
    pub fn fault(&self, path: &str, message: String) -> Error {
        self.source.explain(Fault { path: path.into(), message })
    }

    /// An error of the library, pointing at its key if it has one.
    pub(crate) fn explain(&self, error: stagger::Error) -> Error {
        blame(&error).map_or_else(|| error.into(), |fault| self.source.explain(fault))
    }

    /// The time of the first snapshot after `time`, or the end. Beyond the end there is none.
    pub(crate) fn next_output(&self, time: f64) -> f64 {
        match self.output.fields_every {
            _ if time >= self.span[1] => f64::INFINITY,
            Some(every) => Intervals { span: self.span, every }.next(time),
            None => self.span[1],
        }
    }

    /// Sets up this rank's part of the flow, if its exact solution can be evaluated.
    pub(crate) fn start(&mut self, ranks: Arc<dyn Communicator>) -> Result<Engine> {
        self.flow.set_horizon(self.next_output(self.span[0]));
        let mut engine = self.flow.start(&self.method, ranks).map_err(|error| self.explain(error))?;
        for (field, exact) in &self.exact {
            engine.state().check_exact(exact, self.span[1]).map_err(|error| {
                match self.fields[*field].quantity {
                    Quantity::Tracer(scalar) => {
                        self.fault(&format!("scalar.{scalar}.exact"), error.to_string())
                    }
                    _ => self.explain(error),
                }
            })?;
        }
        engine.set_reference_pressure(self.output.reference_pressure);
        if self.steady.is_some() {
            engine.track_acceleration();
        }
        Ok(engine)
    }

    /// Changes constants of the case, and with them the data of its `engine`. If that fails, nothing changes.
    pub(crate) fn set_constants(&mut self, engine: &mut Engine, constants: &[(&str, f64)]) -> Result<()> {
        let settings: Vec<_> =
            constants.iter().map(|(name, value)| format!("constants.{name}={value:?}")).collect();
        if let Some((name, _)) = constants.iter().find(|(name, _)| {
            !is_name(name) || self.constants.keys().all(|known| !known.eq_ignore_ascii_case(name))
        }) {
            return Err(Error::Input(format!(
                "the case has no constant `{name}`: {}",
                text::suggest(name, self.constants.keys().map(String::as_str))
            )));
        }
        let new = self.with(&settings)?;
        let end = engine.clock().time.min(self.span[1]);
        if new.span[0] != self.span[0] || new.span[1] < end || new.statistics != self.statistics {
            return Err(Error::Input("this constant changes the start of the run, its past or its statistics, which a running flow cannot".into()));
        }
        self.flow.retune(engine, &new.flow, &new.method).map_err(|error| new.explain(error))?;
        *self = Self { output: self.output.clone(), ..new };
        Ok(())
    }

    /// The value of each constant.
    pub fn constants(&self) -> &BTreeMap<String, f64> {
        &self.constants
    }
}

fn exact(root: &Node, dimension: usize) -> Read<Vec<(usize, Scalar<3>)>> {
    let table = root.table("exact")?;
    let scalars = root.tables("scalar")?;
    let velocity = table.get("velocity").optional(|node| node.components(dimension))?.unwrap_or_default();
    let given = velocity
        .into_iter()
        .enumerate()
        .chain([(dimension, table.get("pressure"))])
        .chain((dimension + 1..).zip(scalars.iter().map(|scalar| scalar.get("exact"))))
        .filter(|(_, node)| node.is_given());
    given.map(|(field, node)| Ok((field, node.field(dimension, true)?))).collect()
}
