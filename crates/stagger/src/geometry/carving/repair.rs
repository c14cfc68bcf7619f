//! Makes a closed surface of the loose triangles of a file, or says where that fails.

use super::surface::{Surface, crossing};
use super::vector::{Vector, bounds_of, length, mean, place, widths};
use crate::digits::significant;
use crate::geometry::sets::Sets;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::collections::BTreeMap;

/// Vertices on open edges are one if they differ by less than this share of the largest coordinate. Text has six digits or more.
const WELD: f64 = 1e-6;
/// A hole is small up to this share of the area of its shell. So is an open shell, against the largest.
const SMALL: f64 = 0.02;
/// A shell encloses nothing if its mean thickness is below this share of its size.
const FLAT: f64 = 1e-7;

type Triangle = [u32; 3];

/// The closed surface, with its vertices where `put` moves them, and a phrase for each repair that changes the body.
pub(super) fn repair(
    triangles: &[[Vector; 3]],
    put: &dyn Fn(Vector) -> Vector,
) -> Result<(Surface, Vec<String>), String> {
    if !triangles.as_flattened().as_flattened().iter().all(|x| x.is_finite()) {
        return Err("has a vertex that is not finite".into());
    }
    let keys = triangles.iter().map(|corners| corners.map(|corner| corner.map(|x| (x + 0.0).to_bits())));
    let mut surface = Surface::from_keys(keys, |key| key.map(f64::from_bits));
    let mut repairs = Vec::new();
    let mut note = |count: usize, what: &str| repairs.extend((count > 0).then(|| format!("{what}: {count}")));
    note(weld(&mut surface), "vertices welded");
    surface.vertices.iter_mut().for_each(|vertex| *vertex = put(*vertex));
    let size = length(widths(surface.bounds()));

    let given = surface.triangles.clone();
    let mut shells = shells(&mut surface.triangles);
    let triangles_of = |surface: &Surface, shell: &[usize]| -> Vec<Triangle> {
        shell.iter().map(|&number| surface.triangles[number]).collect()
    };
    let largest =
        shells.iter().map(|shell| surface.area_of(&triangles_of(&surface, shell))).fold(0.0, f64::max);
    let mut holes = Vec::new();
    let mut volumes = Vec::new();
    for shell in &mut shells {
        let mut own = triangles_of(&surface, shell);
        let area = surface.area_of(&own);
        let lids = lids(&mut surface, &own);
        let wide = lids.iter().find(|lid| surface.area_of(lid) > SMALL * area);
        if let Some(lid) = wide.filter(|_| area > SMALL * SMALL * largest) {
            return Err(format!(
                "has a surface that is open along {} edges round {}: close that hole in the program that made it",
                lid.len(),
                place(surface.corners(lid[0])[2], size)
            ));
        }
        own.extend(lids.concat());
        let volume = surface.volume_of(&own);
        if wide.is_some() || volume.abs() <= FLAT * area * size {
            shell.clear();
            continue;
        }
        holes.extend(lids.iter().map(|lid| surface.corners(lid[0])[2]));
        shell.extend(surface.triangles.len()..surface.triangles.len() + own.len() - shell.len());
        surface.triangles.extend(lids.concat());
        volumes.push(volume);
    }
    note(shells.iter().filter(|shell| shell.is_empty()).count(), "stray parts without a volume left out");
    shells.retain(|shell| !shell.is_empty());
    if shells.is_empty() {
        return Err("has a surface that encloses nothing: give it some thickness".into());
    }
    turn_outwards(&mut surface, &shells, &volumes);

    let kept = shells.concat();
    let is_turned =
        |&&number: &&usize| given.get(number).is_some_and(|old| *old != surface.triangles[number]);
    note(kept.iter().filter(is_turned).count(), "triangles turned outwards");
    if let Some(&first) = holes.first() {
        note(holes.len(), &format!("small holes closed, the first near {}", place(first, size)));
    }
    surface.triangles = triangles_of(&surface, &kept);
    if !(size.is_finite() && size > 0.0) {
        return Err(format!("has the size {}: check its scale", significant(size, 3)));
    }
    Ok((surface, repairs))
}

/// Each edge of each triangle, sorted: its two vertices with the lower first, its triangle, and whether that runs along it.
fn edges(triangles: &[Triangle]) -> Vec<([u32; 2], usize, bool)> {
    let of_triangle = |(number, &[a, b, c]): (usize, &Triangle)| {
        [[a, b], [b, c], [c, a]].map(|[from, to]| ([from.min(to), from.max(to)], number, from < to))
    };
    let mut all: Vec<_> = triangles.iter().enumerate().flat_map(of_triangle).collect();
    all.sort_unstable();
    all
}

/// Joins the near vertices of open edges, and drops the triangles that then lack a third vertex. Returns how many vertices went.
fn weld(surface: &mut Surface) -> usize {
    let is_proper = |&[a, b, c]: &Triangle| a != b && b != c && c != a;
    surface.triangles.retain(is_proper);
    let edges = edges(&surface.triangles);
    let open = edges.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() % 2 == 1);
    let mut loose: Vec<u32> = open.flat_map(|alike| alike[0].0).collect();
    loose.sort_unstable();
    loose.dedup();
    let reach = WELD * surface.vertices.as_flattened().iter().fold(0.0, |largest, x| x.abs().max(largest));
    let entry = |&vertex: &u32| GeomWithData::new(surface.vertices[vertex as usize], vertex as usize);
    let tree = RTree::bulk_load(loose.iter().map(entry).collect());
    let mut sets = Sets::new(surface.vertices.len());
    for one in tree.iter() {
        tree.locate_within_distance(*one.geom(), reach * reach)
            .for_each(|other| sets.join(one.data, other.data));
    }
    surface
        .triangles
        .as_flattened_mut()
        .iter_mut()
        .for_each(|vertex| *vertex = sets.root(*vertex as usize) as u32);
    surface.triangles.retain(is_proper);
    loose.into_iter().filter(|&vertex| sets.root(vertex as usize) != vertex as usize).count()
}

/// Turns each triangle as most of those that are joined to it are turned. Returns the numbers of those in each shell.
fn shells(triangles: &mut [Triangle]) -> Vec<Vec<usize>> {
    let count = triangles.len();
    let all = edges(triangles);
    // Member 2k is triangle k as it is, and 2k + 1 is that triangle turned over.
    let mut sides = Sets::new(2 * count);
    for alike in all.chunk_by(|a, b| a.0 == b.0) {
        if let [(_, a, forwards), (_, b, also)] = *alike {
            (0..2).for_each(|side| sides.join(2 * a + side, 2 * b + (side ^ usize::from(forwards == also))));
        }
    }
    let mut votes = vec![0_usize; 2 * count];
    (0..count).for_each(|number| votes[sides.root(2 * number)] += 1);
    let mut sheets = BTreeMap::<usize, Vec<usize>>::new();
    for (number, triangle) in triangles.iter_mut().enumerate() {
        let [own, turned] = [0, 1].map(|side| sides.root(2 * number + side));
        if (votes[turned], own) > (votes[own], turned) {
            triangle.reverse();
        }
        sheets.entry(own.min(turned)).or_default().push(number);
    }

    // Sheets that are open only where more than two triangles meet close each other.
    let mut joined = Sets::new(count);
    let mut is_open = vec![false; count];
    for sheet in sheets.values() {
        let has_rim = !rim(&sheet.iter().map(|&number| triangles[number]).collect::<Vec<_>>()).is_empty();
        for &number in sheet {
            joined.join(sheet[0], number);
            is_open[number] = has_rim;
        }
    }
    for alike in all.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() > 2) {
        let open: Vec<usize> = alike.iter().map(|edge| edge.1).filter(|&number| is_open[number]).collect();
        open.iter().for_each(|&number| joined.join(open[0], number));
    }
    let mut shells = BTreeMap::<usize, Vec<usize>>::new();
    (0..count).for_each(|number| shells.entry(joined.root(number)).or_default().push(number));
    shells.into_values().collect()
}

/// The edges that no opposite one cancels, each in the direction of its triangle.
fn rim(triangles: &[Triangle]) -> Vec<[u32; 2]> {
    let left_over = |alike: &[([u32; 2], usize, bool)]| {
        let [low, high] = alike[0].0;
        let excess: isize = alike.iter().map(|edge| if edge.2 { 1 } else { -1 }).sum();
        std::iter::repeat_n(if excess > 0 { [low, high] } else { [high, low] }, excess.unsigned_abs())
    };
    edges(triangles).chunk_by(|a, b| a.0 == b.0).flat_map(left_over).collect()
}

/// For each hole of a shell, a fan that closes it. Their centres are added to the vertices, and come last in each triangle.
fn lids(surface: &mut Surface, shell: &[Triangle]) -> Vec<Vec<Triangle>> {
    let rim = rim(shell);
    let mut holes = Sets::new(if rim.is_empty() { 0 } else { surface.vertices.len() });
    rim.iter().for_each(|&[from, to]| holes.join(from as usize, to as usize));
    let mut rims = BTreeMap::<usize, Vec<[u32; 2]>>::new();
    rim.into_iter().for_each(|edge| rims.entry(holes.root(edge[0] as usize)).or_default().push(edge));
    let lid = |rim: Vec<[u32; 2]>| {
        let centre = surface.vertices.len() as u32;
        surface.vertices.push(mean(rim.iter().map(|edge| surface.vertices[edge[0] as usize])));
        rim.into_iter().map(|[from, to]| [to, from, centre]).collect()
    };
    rims.into_values().map(lid).collect()
}

/// Gives each shell a positive volume, unless it is a cavity: one that faces the other way than a shell round it.
fn turn_outwards(surface: &mut Surface, shells: &[Vec<usize>], volumes: &[f64]) {
    /// The vertices of a shell that are tested.
    const TESTED: usize = 16;
    let corners = |number: usize| surface.corners(surface.triangles[number]);
    let bounds: Vec<_> =
        shells.iter().map(|shell| bounds_of(shell.iter().flat_map(|&k| corners(k)))).collect();
    let encloses = |outer: usize, inner: usize| {
        let is_inside = |&number: &usize| {
            shells[outer].iter().map(|&other| crossing(corners(other), corners(number)[0])).sum::<i32>() != 0
        };
        (0..3).all(|k| bounds[outer][k][0] < bounds[inner][k][0] && bounds[inner][k][1] < bounds[outer][k][1])
            && shells[inner].iter().step_by(shells[inner].len().div_ceil(TESTED)).all(is_inside)
    };
    let must_turn = |inner: usize| {
        let around = (0..shells.len()).filter(|&outer| encloses(outer, inner));
        let outermost = around.max_by(|&a, &b| volumes[a].abs().total_cmp(&volumes[b].abs()));
        volumes[outermost.unwrap_or(inner)] < 0.0
    };
    let turned: Vec<usize> = (0..shells.len()).filter(|&shell| must_turn(shell)).collect();
    turned
        .into_iter()
        .flat_map(|shell| &shells[shell])
        .for_each(|&number| surface.triangles[number].reverse());
}
