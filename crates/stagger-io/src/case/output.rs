//! Reads what a case wants written.

use super::node::{Node, Read};
use crate::files::off_devices;
use crate::picture::{AXES, Picture, Shade};
use crate::scene::Scene;
use stagger::internal::{EDDY_VISCOSITY, Mesh, full};
use std::collections::HashSet;

/// Beyond this many outputs, an interval is surely a slip of the hand.
const MAX_OUTPUTS: f64 = 1e6;

/// What forces and frequencies are made dimensionless with.
#[derive(Clone, Copy, Debug)]
pub struct Coefficients {
    /// The reference speed.
    pub speed: f64,
    /// The reference area.
    pub area: f64,
    /// The reference length.
    pub length: f64,
}

impl Coefficients {
    pub(crate) fn dynamic_pressure(self) -> f64 {
        0.5 * self.speed * self.speed
    }
}

/// The `[output]` table.
#[derive(Clone, Debug)]
pub struct Outputs {
    /// Whether to write VTK files.
    pub fields: bool,
    /// Whether to write NumPy arrays.
    pub arrays: bool,
    /// Whether to write the energy spectrum.
    pub spectrum: bool,
    /// The pressure that forces leave out.
    pub reference_pressure: f64,
    /// Whether to write checkpoints.
    pub checkpoint: bool,
    /// Whether to draw anything.
    pub draw: bool,
    /// The time between snapshots.
    pub fields_every: Option<f64>,
    /// The time between checkpoints.
    pub checkpoint_every: Option<f64>,
    /// The steps between rows of the history.
    pub history_every: u64,
    /// Named points.
    pub probes: Vec<(String, [f64; 3])>,
    /// Named lists of points.
    pub lines: Vec<(String, Vec<[f64; 3]>)>,
    /// The names of the curved solids, as their files have them.
    pub walls: Vec<String>,
    /// The names of all solids.
    pub solids: Vec<String>,
    /// Whether there is the field of a large-eddy simulation.
    pub(crate) has_eddy_viscosity: bool,
    /// Whether they move.
    pub(crate) has_motion: bool,
    /// The references of their coefficients.
    pub coefficients: Option<Coefficients>,
    /// Named pictures.
    pub pictures: Vec<(String, Picture)>,
    /// Whether each snapshot gets its own. The default picture is only of the last state.
    pub numbers_pictures: bool,
    /// The same for shaded pictures in 3D.
    pub(crate) scenes: Vec<(String, Scene)>,
    pub(crate) numbers_scenes: bool,
    /// Whether the walls of the curved solids are made of facets.
    pub(crate) has_facets: bool,
}

pub(super) fn outputs(
    root: &Node,
    mesh: &Mesh,
    scalars: &[&str],
    [start, end]: [f64; 2],
    warnings: &mut Vec<String>,
) -> Read<Outputs> {
    let table = root.table("output")?;
    let span = end - start;
    let resolution = 16.0 * f64::EPSILON * start.abs().max(end.abs());
    let interval =
        |node: &Node| match node.positive()? {
            every if span / every > MAX_OUTPUTS => Err(node
                .fault(format!("this would give {:.1e} outputs, over the limit of a million", span / every))),
            every if every < resolution => {
                Err(node.fault(format!("a clock at t = {} cannot tell times this close apart", full(end))))
            }
            every => Ok(every),
        };
    let checkpoint = table.get("checkpoint").flag(true)?;
    let draw = table.get("pictures").flag(true)?;
    let probe = |entry: &Node| {
        let point = inside_box(&entry.get("at"), mesh)?;
        if mesh.contains(point) {
            Ok(point)
        } else {
            Err(entry.get("at").fault("this point is inside a solid: move it into the fluid"))
        }
    };
    let line = |entry: &Node| {
        let from = inside_box(&entry.get("from"), mesh)?;
        let to = inside_box(&entry.get("to"), mesh)?;
        let last = entry.get("points").optional(|node| node.count(2, 100_000))?.unwrap_or(101) - 1;
        Ok((0..=last)
            .map(|i| [0, 1, 2].map(|axis| from[axis] + (to[axis] - from[axis]) * i as f64 / last as f64))
            .collect())
    };
    let has_eddy_viscosity = root.get("turbulence").is_given();
    let shown = [scalars, &[EDDY_VISCOSITY][..usize::from(has_eddy_viscosity)]].concat();
    let mut pictures = named(
        &table,
        "picture",
        |entry| picture(entry, mesh, &shown),
        |_, picture| picture.shade.name(&shown).into(),
        warnings,
    )?;
    let numbers_pictures = !pictures.is_empty();
    if pictures.is_empty() {
        pictures.push(("speed".into(), Picture { streamlines: true, ..Picture::of(Shade::Speed) }));
        let of_scalars = scalars.iter().enumerate().filter(|(_, name)| !name.eq_ignore_ascii_case("speed"));
        pictures.extend(of_scalars.map(|(number, &name)| (name.into(), Picture::of(Shade::Scalar(number)))));
    }
    let mut scenes =
        named(&table, "scene", |entry| scene(entry, mesh), |index, _| format!("scene{index}"), warnings)?;
    let is_taken = |name: &str| pictures.iter().any(|(other, _)| other.eq_ignore_ascii_case(name));
    if let Some((entry, _)) = table.tables("scene")?.iter().zip(&scenes).find(|(_, (name, _))| is_taken(name))
    {
        return Err(entry.get("name").fault("a picture has this name too: give each a name of its own"));
    }
    let numbers_scenes = !scenes.is_empty();
    let has_facets = mesh.carving().is_some();
    if has_facets && scenes.is_empty() && !is_taken("scene") {
        scenes.push(("scene".into(), Scene::default()));
    }
    let spectrum = table.get("spectrum").flag(false)?;
    if let Some(axis) = (0..mesh.dimension).find(|&axis| spectrum && !mesh.axes[axis].is_periodic()) {
        return Err(table
            .get("spectrum")
            .fault(format!("this needs a periodic {} axis: use statistics.spectra instead", AXES[axis])));
    }
    for (entry, (_, picture)) in table.tables("picture")?.iter().zip(&pictures) {
        if picture.movie && !table.get("fields_every").is_given() {
            return Err(entry
                .get("movie")
                .fault("a movie needs `output.fields_every`, the time between its frames"));
        }
    }
    let coefficients = table.table("coefficients")?.optional(|node| {
        let area = node.get("area").positive()?;
        let length = node.get("length").optional(Node::positive)?;
        let length = length.unwrap_or(if mesh.dimension == 2 { area } else { area.sqrt() });
        Ok(Coefficients { speed: node.get("speed").positive()?, area, length })
    })?;
    Ok(Outputs {
        solids: super::solids::names(root)?,
        coefficients,
        walls: super::solids::wall_files(root)?,
        spectrum,
        reference_pressure: table.get("reference_pressure").optional(Node::number)?.unwrap_or(0.0),
        fields: table.get("fields").flag(true)?,
        arrays: table.get("arrays").flag(false)?,
        checkpoint,
        draw,
        fields_every: table.get("fields_every").optional(interval)?,
        checkpoint_every: table.get("checkpoint_every").optional(interval)?,
        history_every: table.get("history_every").optional(|node| node.count(1, 1_000_000_000))?.unwrap_or(1)
            as u64,
        probes: named(&table, "probe", probe, |index, _| format!("probe{index}"), warnings)?,
        lines: named(&table, "line", line, |index, _| format!("line{index}"), warnings)?,
        pictures,
        numbers_pictures,
        has_eddy_viscosity,
        has_motion: root.get("motion").is_given(),
        scenes,
        numbers_scenes,
        has_facets,
    })
}

/// Reads a list of tables, each with a name of its own. Those of lines and pictures become file names.
fn named<T>(
    table: &Node,
    key: &str,
    read: impl Fn(&Node) -> Read<T>,
    default: impl Fn(usize, &T) -> String,
    warnings: &mut Vec<String>,
) -> Read<Vec<(String, T)>> {
    let mut list: Vec<(String, T)> = Vec::new();
    let mut taken = HashSet::new();
    for entry in table.tables(key)? {
        let value = read(&entry)?;
        let node = entry.get("name");
        let mut name =
            node.optional(Node::text)?.map_or_else(|| default(list.len() + 1, &value), String::from);
        let plain = name.len() <= 100
            && name.starts_with(char::is_alphanumeric)
            && name.chars().all(|letter| letter.is_alphanumeric() || " _-+=.".contains(letter));
        if key != "probe" && !plain {
            return Err(node.fault("this becomes a file name: use up to 100 letters, digits, spaces and _ - + = . and start with a letter or digit"));
        }
        if let Some(safe) = off_devices(&name)
            && key != "probe"
        {
            warnings.push(format!("Windows keeps the name \"{name}\" for a device, so the files of this {key} are called \"{safe}\""));
            name = safe;
        }
        if !taken.insert(name.to_lowercase()) {
            return Err(
                node.fault(format!("another {key} is called \"{name}\" too: give each a name of its own"))
            );
        }
        list.push((name, value));
    }
    Ok(list)
}

pub(super) fn on_axis(node: &Node, mesh: &Mesh, axis: usize, x: f64) -> Read<f64> {
    if mesh.spans(axis, x) {
        return Ok(x);
    }
    let [from, to] = mesh.ends(axis).map(full);
    Err(node.fault(format!(
        "{} = {} is outside the box, which runs from {from} to {to}",
        AXES[axis],
        full(x)
    )))
}

fn inside_box(node: &Node, mesh: &Mesh) -> Read<[f64; 3]> {
    let point = node.point(mesh.dimension)?;
    (0..mesh.dimension).try_for_each(|axis| on_axis(node, mesh, axis, point[axis]).map(drop))?;
    Ok(point)
}

fn shade(node: &Node, scalars: &[&str]) -> Read<Shade> {
    match node.value.as_str().and_then(|text| scalars.iter().position(|name| *name == text.trim())) {
        Some(scalar) => Ok(Shade::Scalar(scalar)),
        None => {
            node.pick(&Shade::NAMED).map(|shade| shade.unwrap_or(Shade::Speed)).map_err(|fault| match scalars
            {
                [] => fault,
                _ => node.fault(format!("{} (the scalars are {})", fault.message, scalars.join(", "))),
            })
        }
    }
}

fn picture(entry: &Node, mesh: &Mesh, scalars: &[&str]) -> Read<Picture> {
    let shade = shade(&entry.get("field"), scalars)?;
    if mesh.dimension == 2 {
        ["normal", "at", "z"].iter().try_for_each(|key| entry.get(key).forbid("the grid has no z axis"))?;
        if shade == Shade::Velocity(2) {
            return Err(entry.get("field").fault("a 2D flow has no w: choose another field"));
        }
    }
    let normal = entry.get("normal").pick(&[("x", 0), ("y", 1), ("z", 2)])?.unwrap_or(2);
    entry.get(AXES[normal]).forbid("the plane is normal to this axis, and `at` gives its position")?;
    let range = entry.get("range").optional(Node::interval)?;
    if shade == Shade::Error && range.is_some_and(|[low, _]| low <= 0.0) {
        return Err(entry
            .get("range")
            .fault("errors are drawn on a logarithmic scale, so both ends must be positive"));
    }
    Ok(Picture {
        shade,
        normal,
        at: entry.get("at").optional(|node| on_axis(node, mesh, normal, node.number()?))?,
        window: window(entry, mesh)?,
        range,
        grid: entry.get("grid").flag(false)?,
        movie: entry.get("movie").flag(false)?,
        streamlines: entry.get("streamlines").flag(false)?,
    })
}

/// The part of each axis that a picture shows.
fn window(entry: &Node, mesh: &Mesh) -> Read<[Option<[f64; 2]>; 3]> {
    let mut window = [None; 3];
    for axis in 0..mesh.dimension {
        window[axis] = entry.get(AXES[axis]).optional(|node| {
            let [low, high] = node.interval()?;
            Ok([on_axis(node, mesh, axis, low)?, on_axis(node, mesh, axis, high)?])
        })?;
    }
    Ok(window)
}

fn scene(entry: &Node, mesh: &Mesh) -> Read<Scene> {
    if mesh.dimension == 2 {
        return Err(entry.fault("a scene needs a 3D grid: use `output.picture` instead"));
    }
    let from = entry.get("from").optional(|node| node.point(3))?;
    if from == Some([0.0; 3]) {
        return Err(entry.get("from").fault("this is a direction, so it cannot be zero"));
    }
    Ok(Scene { q: entry.get("q").optional(Node::number)?, from, window: window(entry, mesh)? })
}
