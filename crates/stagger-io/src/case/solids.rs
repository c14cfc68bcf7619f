//! Reads the solids of a case: boxes, plates and curved bodies.

use super::node::{Node, Read};
use crate::expression::Expression;
use crate::picture::AXES;
use crate::surfaces;
use stagger::internal::{Mesh, placed_outline, placed_surface};
use stagger::{Body, Flow, Formula, Scalar};
use std::collections::{HashMap, HashSet};

type Point = [f64; 2];

/// The keys that each make a solid a curved one.
const CURVED: [&str; 5] = ["shape", "circle", "outline", "sphere", "surface"];
/// The keys that place points, each with the forms that it belongs to.
const PLACING: [(&str, &[&str]); 4] = [
    ("scale", &["outline", "surface"]),
    ("angle", &["outline"]),
    ("rotate", &["surface"]),
    ("shift", &["outline", "surface"]),
];

/// `whole` has the ends of each axis.
pub(super) fn add<const D: usize>(root: &Node, mut flow: Flow<D>, whole: [[f64; 2]; D]) -> Read<Flow<D>> {
    let mut pivots: Vec<(String, [f64; 3])> = Vec::new();
    for (index, solid) in root.tables("solid")?.iter().enumerate() {
        let name = name_of(solid, index)?;
        let mut forms = CURVED.into_iter().filter(|key| solid.get(key).is_given());
        let form = forms.next();
        for (key, owners) in
            PLACING.into_iter().filter(|(_, owners)| form.is_none_or(|form| !owners.contains(&form)))
        {
            let owners = owners.join("` or a `");
            solid.get(key).forbid(&format!(
                "this belongs to {} `{owners}`",
                if key == "rotate" { "a" } else { "an" }
            ))?;
        }
        flow = match form {
            Some(form) => {
                forms.chain(AXES).try_for_each(|key| {
                    solid.get(key).forbid(&format!("`{form}` already gives this solid"))
                })?;
                flow.body(&name, body(solid, form, D)?)
            }
            None => flow.solid(&name, extent(solid, whole)?),
        };
        if let Some(pivot) = solid.get("pivot").optional(|node| node.point(D))? {
            if pivots.iter().any(|(other, point)| *other == name && *point != pivot) {
                return Err(solid
                    .get("pivot")
                    .fault(format!("\"{name}\" has another pivot already: remove one")));
            }
            flow = flow.pivot(&name, std::array::from_fn(|axis| pivot[axis]));
            pivots.push((name, pivot));
        }
    }
    Ok(flow)
}

fn name_of(solid: &Node, index: usize) -> Read<String> {
    Ok(solid.get("name").optional(Node::text)?.map_or(format!("solid{}", index + 1), String::from))
}

/// The name of each solid, once.
pub(super) fn names(root: &Node) -> Read<Vec<String>> {
    let mut names = Vec::new();
    let mut known = HashSet::new();
    for (index, solid) in root.tables("solid")?.iter().enumerate() {
        let name = name_of(solid, index)?;
        names.extend(known.insert(name.clone()).then_some(name));
    }
    Ok(names)
}

/// A solid's name, without what a file's name should not have.
pub(crate) fn file_name(name: &str) -> String {
    name.chars()
        .take(60)
        .map(|letter| if letter.is_alphanumeric() || "+- ".contains(letter) { letter } else { '_' })
        .collect()
}

/// The [`file_name`] of each curved solid.
pub(super) fn wall_files(root: &Node) -> Read<Vec<String>> {
    let mut owners = HashMap::new();
    for (index, solid) in root
        .tables("solid")?
        .iter()
        .enumerate()
        .filter(|(_, solid)| CURVED.iter().any(|key| solid.get(key).is_given()))
    {
        let name = name_of(solid, index)?;
        if let Some(other) =
            owners.insert(file_name(&name).to_lowercase(), name.clone()).filter(|other| *other != name)
        {
            return Err(solid
                .get("name")
                .fault(format!("this would share its file with \"{other}\": choose another name")));
        }
    }
    Ok(owners.values().map(|name| file_name(name)).collect())
}

fn extent<const D: usize>(solid: &Node, mut extent: [[f64; 2]; D]) -> Read<[[f64; 2]; D]> {
    ["along", "inverted"]
        .iter()
        .try_for_each(|key| solid.get(key).forbid("this belongs to a curved solid"))?;
    for (axis, name) in AXES.into_iter().enumerate() {
        match extent.get_mut(axis) {
            Some(ends) => *ends = solid.get(name).optional(ends_of)?.unwrap_or(*ends),
            None => solid.get(name).forbid("the grid has no z axis")?,
        }
    }
    Ok(extent)
}

/// Two ends, which are equal for a plate.
pub(super) fn ends_of(node: &Node) -> Read<[f64; 2]> {
    match node.list()?.iter().map(Node::number).collect::<Read<Vec<_>>>()?[..] {
        [low, high] if low == high => Ok([low, high]),
        _ => node.interval(),
    }
}

fn pair(node: &Node) -> Read<[f64; 2]> {
    match &node.list()?[..] {
        [x, y] => Ok([x.number()?, y.number()?]),
        _ => node.expected("two numbers, in the plane of the cross-section"),
    }
}

fn body(solid: &Node, form: &str, dimension: usize) -> Read<Body> {
    if dimension == 2 {
        solid.get("along").forbid("a 2D grid has nothing to extrude along")?;
    }
    let is_spatial = match form {
        "shape" => {
            let level = solid.get(form).expression([true, true, dimension == 3, false], &[])?;
            (0..3).all(|axis| level.uses(axis))
        }
        _ => ["sphere", "surface"].contains(&form),
    };
    let body = if is_spatial { spatial(solid, form, dimension) } else { extruded(solid, form, dimension) }?;
    Ok(if solid.get("inverted").flag(false)? { body.inverted() } else { body })
}

fn spatial(solid: &Node, form: &str, dimension: usize) -> Read<Body> {
    let node = solid.get(form);
    if dimension == 2 {
        return Err(
            node.fault("this needs a grid with a z axis: in 2D, give a `circle`, an `outline` or a `shape`")
        );
    }
    solid.get("along").forbid("a body of all three coordinates is not extruded")?;
    match form {
        "shape" => Ok(Body::shape_3d(node.field(3, false)?)),
        "sphere" => {
            let sphere = solid.table(form)?;
            Ok(Body::sphere(sphere.get("centre").point(3)?, sphere.get("radius").positive()?))
        }
        _ => {
            let triangles = surfaces::extract(node.text()?);
            let triangles =
                triangles.ok_or_else(|| node.fault("these triangles are damaged: name their file again"))?;
            Ok(placed_surface(triangles.into(), placement(solid)?))
        }
    }
}

/// The rows of the map that scales a point, turns it about x, y and z, and shifts it.
fn placement(solid: &Node) -> Read<[[f64; 4]; 3]> {
    let scale = solid.get("scale").optional(Node::positive)?.unwrap_or(1.0);
    let [degrees, shift] = ["rotate", "shift"].map(|key| solid.get(key).optional(|node| node.point(3)));
    let mut map = [0, 1, 2].map(|row| [0, 1, 2, 3].map(|column| scale * f64::from(row == column)));
    for (axis, degrees) in degrees?.unwrap_or_default().into_iter().enumerate() {
        let (sine, cosine) = degrees.to_radians().sin_cos();
        let [first, second] = [1, 2].map(|step| map[(axis + step) % 3]);
        map[(axis + 1) % 3] = [0, 1, 2, 3].map(|k| cosine * first[k] - sine * second[k]);
        map[(axis + 2) % 3] = [0, 1, 2, 3].map(|k| sine * first[k] + cosine * second[k]);
    }
    map.iter_mut().zip(shift?.unwrap_or_default()).for_each(|(row, shift)| row[3] = shift);
    Ok(map)
}

fn extruded(solid: &Node, form: &str, dimension: usize) -> Read<Body> {
    let node = solid.get(form);
    let mut along = solid.get("along").pick(&[("x", 0), ("y", 1), ("z", 2)])?;
    let body = match form {
        "shape" => {
            let level = node.expression([true, true, dimension == 3, false], &[])?;
            let mut candidates = (0..3).rev().filter(|&axis| along.is_none_or(|along| along == axis));
            let found = candidates.find(|&axis| !level.uses(axis));
            let axis = found
                .ok_or_else(|| node.fault("must leave out the coordinate along which it is extruded"))?;
            along = Some(axis);
            Body::shape(Scalar::from_formula(CrossSection { level, along: axis }))
        }
        "circle" => {
            let circle = solid.table("circle")?;
            Body::circle(pair(&circle.get("centre"))?, circle.get("radius").positive()?)
        }
        _ => {
            let (points, scale, place) = outline(solid)?;
            placed_outline(&points, scale, place)
        }
    };
    Ok(body.along(along.unwrap_or(2)))
}

/// The points of an outline, its scale, and the map that puts a point in its place.
fn outline(solid: &Node) -> Read<(Vec<Point>, f64, impl Fn(Point) -> Point + use<>)> {
    let scale = solid.get("scale").optional(Node::positive)?.unwrap_or(1.0);
    let (sine, cosine) = solid.get("angle").optional(Node::number)?.unwrap_or(0.0).to_radians().sin_cos();
    let shift = solid.get("shift").optional(pair)?.unwrap_or_default();
    let place = move |[x, y]: Point| {
        [scale * (cosine * x + sine * y) + shift[0], scale * (cosine * y - sine * x) + shift[1]]
    };
    Ok((solid.get("outline").list()?.iter().map(pair).collect::<Read<_>>()?, scale, place))
}

/// Refuses an outline from a file that is an open profile across the box, like that of a hill. Its chord would close it
/// through the fluid. Points that stand in the case get a warning, since a stored run has them there.
pub(super) fn check_profiles(
    root: &Node,
    mesh: &Mesh,
    from_files: &[usize],
    warnings: &mut Vec<String>,
) -> Read<()> {
    for (index, solid) in
        root.tables("solid")?.iter().enumerate().filter(|(_, solid)| solid.get("outline").is_given())
    {
        let along = solid.get("along").pick(&[("x", 0), ("y", 1), ("z", 2)])?.unwrap_or(2);
        let section: Vec<usize> = (0..3).filter(|&axis| axis != along).collect();
        let (points, _, place) = outline(solid)?;
        let points: Vec<Point> = points.into_iter().map(place).collect();
        for k in 0..2 {
            if !is_open_profile(&points, k, mesh.ends(section[k]), mesh.ends(section[1 - k])) {
                continue;
            }
            let reason = format!(
                "this is an open line across the box, and its chord would close it through the fluid: add two points beyond the side {0}- or {0}+, whichever is solid, level with its last and its first point. If the chord is meant, repeat the first point at the end",
                AXES[section[1 - k]]
            );
            if from_files.contains(&index) {
                return Err(solid.get("outline").fault(reason));
            }
            warnings.push(format!("solid.{index}.outline: {reason}"));
        }
    }
    Ok(())
}

/// Whether points run along coordinate `k` over the whole `length` of the box, and end within its `height`.
fn is_open_profile(points: &[Point], k: usize, length: [f64; 2], height: [f64; 2]) -> bool {
    /// The share of the length that a profile may fall short by, as a periodic one leaves out its last point.
    const SHORT: f64 = 0.15;
    let [first, second, _, .., last_but_one, last] = *points else { return false };
    let chord = last[k] - first[k];
    let steps = || points.windows(2).map(|pair| (pair[1][k] - pair[0][k]) * chord.signum());
    let is_line = steps().all(|step| step >= 0.0) || steps().all(|step| step.abs() < chord.abs() / 3.0);
    let has_feet = first[k] == second[k] && last[k] == last_but_one[k];
    let [low, high] = [first[1 - k].min(last[1 - k]), first[1 - k].max(last[1 - k])];
    let round_off = 1e-12 * (height[1] - height[0]);
    let is_inside = high > height[0] + round_off && low < height[1] - round_off;
    is_line && !has_feet && is_inside && chord.abs() >= (1.0 - SHORT) * (length[1] - length[0])
}

/// An expression as a function of the two coordinates that it may use.
struct CrossSection {
    level: Expression,
    along: usize,
}

impl Formula for CrossSection {
    fn fill(&self, mut lattice: [&[f64]; 3], time: f64, values: &mut [f64]) {
        lattice[self.along..].rotate_right(1);
        self.level.fill(lattice, time, values);
    }

    fn is_steady(&self) -> bool {
        true
    }
}
