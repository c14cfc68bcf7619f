//! The description at the head of a checkpoint, in each version of the format (docs/output.md).

use crate::packing::{pack, unpack};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};
use stagger::Axis;
use stagger::internal::{Clock, Curved, Engine, Mesh, Rules, Solids, Walls, named_fields};

pub(super) const MAGIC: &[u8; 8] = b"STAGGER\0";
pub(super) const VERSION: u32 = 4;

/// The lowest version that can hold a mesh. Only bodies of any shape need the last.
pub(super) fn version_for(mesh: &Mesh) -> u32 {
    if mesh.carving().is_some() { VERSION } else { 3 }
}

/// The records of extruded walls, of the surfaces of other bodies, and of the cut cells' nodes.
const WALLS: &str = "walls";
const SURFACES: &str = "surfaces";
pub(super) const CUT_CELLS: &str = "cut cells";

/// The record `clock`. Version 1 lacks the optional parts.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredClock {
    start: Option<f64>,
    elapsed: Option<f64>,
    pub(super) time: f64,
    steps: u64,
    dt: f64,
    allowed: f64,
    held: u64,
    explicit: bool,
    #[serde(default)]
    slowed: bool,
    speed_scale: f64,
    peak_speed: Option<f64>,
    /// Of the data and the method that the state belongs to.
    pub(super) fingerprint: Option<u32>,
}

impl StoredClock {
    pub(super) fn of(engine: &Engine) -> Self {
        let clock = engine.clock();
        Self {
            start: Some(clock.start),
            elapsed: Some(clock.elapsed),
            time: clock.time,
            steps: clock.steps,
            dt: clock.dt,
            // JSON has no infinity.
            allowed: clock.allowed.min(f64::MAX),
            held: clock.held,
            explicit: clock.explicit,
            slowed: clock.slowed,
            speed_scale: clock.speed_scale.min(f64::MAX),
            peak_speed: Some(clock.peak_speed),
            fingerprint: Some(engine.state().fingerprint()),
        }
    }

    /// `start` is that of the case, and stands in for one that was not stored.
    pub(super) fn restore(&self, start: f64) -> Clock {
        let Self { time, steps, dt, allowed, held, explicit, speed_scale, .. } = *self;
        let start = self.start.unwrap_or(start.min(time));
        let elapsed = self.elapsed.unwrap_or(time - start);
        Clock {
            start,
            elapsed,
            time,
            steps,
            dt,
            allowed,
            held,
            explicit,
            slowed: self.slowed,
            speed_scale,
            peak_speed: self.peak_speed.unwrap_or(0.0),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct StoredAxis {
    edges: Vec<f64>,
    periodic: bool,
}

/// Rows of doubles that follow the description, each with its checksum.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredArray {
    pub(super) name: String,
    pub(super) rows: u64,
    pub(super) width: u64,
}

impl StoredArray {
    pub(super) fn new(name: String, [x, y, z]: [usize; 3]) -> Self {
        Self { name, rows: (y * z) as u64, width: x as u64 }
    }

    pub(super) fn row_bytes(&self) -> u64 {
        self.width.saturating_mul(8).saturating_add(4)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Description {
    pub(super) degree: usize,
    axes: Vec<StoredAxis>,
    solids: Vec<[[usize; 2]; 3]>,
    /// The arrays that are fields of the flow.
    pub(super) fields: Vec<String>,
    pub(super) arrays: Vec<StoredArray>,
    pub(super) records: Map<String, Json>,
}

impl Description {
    /// One with nothing but the geometry.
    pub(super) fn new(mesh: &Mesh, degree: usize) -> Self {
        let axis = |axis: &Axis| StoredAxis { edges: axis.edges().into(), periodic: axis.is_periodic() };
        Self {
            degree,
            axes: mesh.axes[..mesh.dimension].iter().map(axis).collect(),
            solids: mesh
                .solids
                .iter()
                .map(|solid| solid.clone().map(|range| [range.start, range.end]))
                .collect(),
            fields: Vec::new(),
            arrays: Vec::new(),
            records: mesh
                .curved
                .iter()
                .map(|curved| match curved {
                    Curved::Extruded(cutting) => (WALLS.into(), json!(cutting.walls().rows())),
                    Curved::Carved(carving) => (SURFACES.into(), json!(pack(&carving.solids().numbers()))),
                })
                .collect(),
        }
    }

    /// Reads one of any version up to the present, with its mesh, unless it makes no sense.
    pub(super) fn parse(version: u32, text: &[u8]) -> Option<(Self, Mesh)> {
        let description = match version {
            1 => serde_json::from_slice::<Version1>(text).ok()?.migrate()?,
            _ => serde_json::from_slice::<Self>(text).ok()?,
        };
        let mesh = description.mesh(if version <= 2 { Rules::Version2 } else { Rules::Present })?;
        let [x, y, z] = mesh.nodes(description.degree).map(|count| count as u64);
        let is_stored = |name: &String| {
            description
                .arrays
                .iter()
                .any(|array| array.name == *name && (array.width, array.rows) == (x, y * z))
        };
        let flow = named_fields(mesh.dimension, []).into_iter().map(|field| field.name);
        let has_flow = description.fields.iter().take(mesh.dimension + 1).cloned().eq(flow);
        (has_flow && description.fields.iter().all(is_stored)).then_some((description, mesh))
    }

    fn mesh(&self, rules: Rules) -> Option<Mesh> {
        let axis = |stored: &StoredAxis| {
            let axis = Axis::from_edges(stored.edges.clone()).ok()?;
            Some(if stored.periodic { axis.periodic() } else { axis })
        };
        let axes: Vec<Axis> = self.axes.iter().map(axis).collect::<Option<_>>()?;
        (self.degree <= 12 && (2..=3).contains(&axes.len())).then_some(())?;
        let mut mesh =
            Mesh::new(&axes, self.solids.iter().map(|solid| solid.map(|[start, end]| start..end)).collect());
        let fits = mesh.solids.iter().all(|solid| (0..3).all(|axis| solid[axis].end <= mesh.counts()[axis]));
        if let Some(walls) = self.records.get(WALLS)
            && fits
        {
            mesh.cut(Walls::from_rows(&Vec::deserialize(walls).ok()?)?, rules);
        }
        if let Some(surfaces) = self.records.get(SURFACES)
            && fits
        {
            (axes.len() == 3).then_some(())?;
            mesh.carve_solids(Solids::from_numbers(&unpack(surfaces.as_str()?)?)?);
        }
        fits.then_some(mesh)
    }
}

#[derive(Deserialize)]
struct Version1 {
    degree: usize,
    axes: Vec<StoredAxis>,
    solids: Vec<[[usize; 2]; 3]>,
    clock: Map<String, Json>,
    ledger: Version1Ledger,
}

/// Version 1's record of the output files. Its lengths and snapshots are checked, but the files
/// themselves now tell what belongs to a checkpoint.
#[derive(Deserialize)]
struct Version1Ledger {
    history: LedgerHistory,
    snapshots: Vec<(u64, f64)>,
}

#[derive(Deserialize)]
struct LedgerHistory {
    #[serde(rename = "lengths")]
    _lengths: [Option<u64>; 3],
    /// Pairs of a time and the energy then.
    energies: Vec<[f64; 2]>,
    /// The last step with a row, and its divergence.
    recorded: Option<(u64, f64)>,
}

impl Version1 {
    fn migrate(self) -> Option<Description> {
        let Self { degree, axes, solids, clock, ledger } = self;
        let mut description =
            Description { degree, axes, solids, fields: Vec::new(), arrays: Vec::new(), records: Map::new() };
        let mesh = description.mesh(Rules::Present)?;
        let nodes = mesh.nodes(degree);
        for (axis, line) in mesh.axes[..mesh.dimension].iter().enumerate() {
            let mut staggered = nodes;
            if !line.is_periodic() {
                staggered[axis] += degree + 1;
            }
            description.arrays.push(StoredArray::new(format!("staggered {axis}"), staggered));
        }
        description.fields = named_fields(mesh.dimension, []).into_iter().map(|field| field.name).collect();
        description
            .arrays
            .extend(description.fields.iter().map(|name| StoredArray::new(name.clone(), nodes)));

        let LedgerHistory { energies, recorded, .. } = ledger.history;
        let after_step =
            |(k, [time, energy]): (usize, &[f64; 2])| [time - energies[k.saturating_sub(1)][0], *energy];
        let run = json!({
            "energies": energies.iter().enumerate().map(after_step).collect::<Vec<_>>(),
            "max_divergence": recorded.map_or(0.0, |(_, divergence)| divergence),
            "is_last": ledger.snapshots.last().map(|(step, _)| *step) == clock.get("steps")?.as_u64(),
        });
        description.records.extend([("clock".into(), clock.into()), ("run".into(), run)]);
        Some(description)
    }
}
