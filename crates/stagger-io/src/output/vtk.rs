//! VTK files with one Lagrange cell per element, and cells that fit the curved walls. All ranks write into the same file.

use crate::error::Result;
use crate::files::{Parts, encode};
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use rayon::prelude::*;
use stagger::internal::{Brick, BrickValues, Engine, Index, Interpolation, Reading, Tiling, indices};

/// The coordinates and the point data before the scalars, with their components.
const ARRAYS: [(&str, usize); 5] =
    [("Points", 3), ("velocity", 3), ("pressure", 1), ("vorticity", 3), ("q_criterion", 1)];

pub(super) const FOOTER: &[u8] = b"\n</AppendedData>\n</VTKFile>\n";

/// The points that are evaluated at once, which bounds the memory that a file takes.
const BATCH: usize = 16_384;

/// The equally spaced nodes of a Lagrange cell, in the order of file version 2.2: corners, edges,
/// faces, then the inside.
fn node_order(dimension: usize, order: usize) -> Vec<Index> {
    let low = 0..1;
    let high = order..order + 1;
    let inner = 1..order;
    let corners = [[&low, &low], [&high, &low], [&high, &high], [&low, &high]];
    let edges = [[&inner, &low], [&high, &inner], [&inner, &high], [&low, &inner]];
    let layers = if dimension == 3 { vec![&low, &high] } else { vec![&low] };
    let mut blocks: Vec<_> = [corners, edges]
        .iter()
        .flat_map(|ring| layers.iter().flat_map(move |&z| ring.map(|[x, y]| [x, y, z])))
        .collect();
    if dimension == 3 {
        blocks.extend(corners.map(|[x, y]| [x, y, &inner]));
        blocks.extend([
            [&low, &inner, &inner],
            [&high, &inner, &inner],
            [&inner, &low, &inner],
            [&inner, &high, &inner],
        ]);
        blocks.extend([[&inner, &inner, &low], [&inner, &inner, &high], [&inner, &inner, &inner]]);
    } else {
        blocks.push([&inner, &inner, &low]);
    }
    blocks.into_iter().flat_map(|block| indices(block.map(Clone::clone))).collect()
}

/// The counts of a file, or of a part of one. `corners` are those of all its cells.
#[derive(Clone, Copy, Default)]
pub(crate) struct Size {
    pub(crate) cells: usize,
    pub(crate) corners: usize,
    pub(crate) points: usize,
}

/// Puts each array's length before it, and the XML after the last. The data begin at the byte `data`.
pub(crate) fn put_frame(parts: &mut Parts, data: usize, starts: &[usize]) -> std::io::Result<()> {
    for pair in starts.windows(2) {
        parts.put((data + pair[0]) as u64, &((pair[1] - pair[0] - 8) as u64).to_le_bytes())?;
    }
    parts.put((data + starts[starts.len() - 1]) as u64, FOOTER)
}

/// The XML before the data, and where each array starts after it. `active` are the attributes of the point data, and
/// the arrays `of_cells` come last.
pub(crate) fn header(
    arrays: &[(&str, usize)],
    of_cells: &[String],
    active: &str,
    Size { cells, corners, points }: Size,
    time: f64,
) -> (String, Vec<usize>) {
    let reals =
        arrays.iter().map(|&(name, components)| (name, "Float64", components, 8 * components * points));
    let topology = [
        ("connectivity", "Int64", 1, 8 * corners),
        ("offsets", "Int64", 1, 8 * cells),
        ("types", "UInt8", 1, cells),
    ];
    let of_cells = of_cells.iter().map(|name| (name.as_str(), "Float64", 1, 8 * cells));
    let mut tags = Vec::new();
    let mut starts = vec![0];
    for (index, (name, kind, components, bytes)) in reals.chain(topology).chain(of_cells).enumerate() {
        tags.push(format!("<DataArray Name=\"{name}\" type=\"{kind}\" NumberOfComponents=\"{components}\" format=\"appended\" offset=\"{}\"/>\n", starts[index]));
        starts.push(starts[index] + 8 + bytes);
    }
    let text = format!(
        "<?xml version=\"1.0\"?>\n\
         <VTKFile type=\"UnstructuredGrid\" version=\"2.2\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <UnstructuredGrid>\n\
         <FieldData><DataArray Name=\"TimeValue\" type=\"Float64\" NumberOfTuples=\"1\" format=\"ascii\">{time}</DataArray></FieldData>\n\
         <Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">\n\
         <Points>\n{}</Points>\n<PointData{active}>\n{}</PointData>\n<Cells>\n{}</Cells>\n<CellData>\n{}</CellData>\n\
         </Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_",
        tags[0],
        tags[1..arrays.len()].concat(),
        tags[arrays.len()..][..3].concat(),
        tags[arrays.len() + 3..].concat()
    );
    (text, starts)
}

/// VTK's numbers for kinds of cells.
pub(super) const POLYGON: u8 = 7;
const TETRAHEDRON: u8 = 10;
const HEXAHEDRON: u8 = 12;
const LAGRANGE_QUADRILATERAL: u8 = 70;
const LAGRANGE_HEXAHEDRON: u8 = 72;

/// What becomes one Lagrange cell of the file, or some linear ones.
enum ArraySource {
    Element(Index),
    Brick(Brick),
    Tiling(Tiling),
}

impl Size {
    /// Adds what a source has, if a Lagrange cell has so many `nodes`.
    fn plus(self, source: &ArraySource, nodes: usize) -> Self {
        let [cells, corners, points] = match source {
            ArraySource::Tiling(Tiling { cells, points, .. }) => {
                [cells.len(), cells.iter().map(Vec::len).sum(), points.len()]
            }
            _ => [1, nodes, nodes],
        };
        Self { cells: self.cells + cells, corners: self.corners + corners, points: self.points + points }
    }
}

/// The connectivity, the offsets and the types of some cells, as bytes.
pub(super) struct Topology {
    pub(super) arrays: [Vec<u8>; 3],
    /// The corners of all cells so far, those before these included.
    pub(super) corners: usize,
}

impl Topology {
    pub(super) fn add(&mut self, kind: u8, corners: impl ExactSizeIterator<Item = usize>) {
        self.corners += corners.len();
        self.arrays[0].extend(corners.flat_map(|point| (point as u64).to_le_bytes()));
        self.arrays[1].extend((self.corners as u64).to_le_bytes());
        self.arrays[2].push(kind);
    }
}

pub(crate) fn write(folder: &mut Folder, engine: &Engine, file: Entry) -> Result<()> {
    let mesh = engine.mesh();
    let ranks = engine.ranks();
    let order = engine.degree().max(1);
    let sources: Vec<_> = engine
        .state()
        .elements()
        .into_iter()
        .map(ArraySource::Element)
        .chain(engine.bricks().into_iter().map(ArraySource::Brick))
        .chain(engine.tilings().into_iter().map(ArraySource::Tiling))
        .collect();
    let nodes = node_order(mesh.dimension, order);
    let fractions: Vec<f64> = (0..=order).map(|i| i as f64 / order as f64).collect();
    let positions = [0, 1, 2].map(|axis| {
        if axis < mesh.dimension {
            Interpolation::new(engine.degree() + 1, &fractions)
        } else {
            Interpolation::new(1, &[0.5])
        }
    });
    let own = sources.iter().fold(Size::default(), |size, source| size.plus(source, nodes.len()));
    let mut counts = vec![[0.0; 3]; ranks.size()];
    counts[ranks.rank()] = [own.cells, own.corners, own.points].map(|count| count as f64);
    ranks.sum(counts.as_flattened_mut());
    let [before, size] = [ranks.rank(), ranks.size()].map(|end| {
        let [cells, corners, points] =
            [0, 1, 2].map(|k| counts[..end].iter().map(|own| own[k] as usize).sum());
        Size { cells, corners, points }
    });
    let reals: Vec<_> = ARRAYS
        .into_iter()
        .chain(engine.output_names().into_iter().skip(mesh.dimension + 1).map(|name| (name, 1)))
        .collect();
    let indicator = engine.state().indicator();
    let errors: Vec<_> = ["error".into()]
        .into_iter()
        .chain(indicator.names.iter().map(|name| format!("error_{name}")))
        .collect();
    let (text, starts) =
        header(&reals, &errors, " Vectors=\"velocity\" Scalars=\"pressure\"", size, engine.clock().time);
    let of_element = |index: Index| {
        let element = engine.state().element(index)?;
        let lattice = indices([0, 1, 2].map(|axis| 0..if axis < mesh.dimension { order + 1 } else { 1 }));
        let mut samples = element.samples(mesh.dimension, positions.each_ref());
        engine.state().turn_gradients(&mut samples);
        Some(BrickValues {
            points: lattice.map(|node| mesh.point(index, node.map(|at| fractions[at]))).collect(),
            samples,
            scalars: (mesh.dimension + 1..engine.output_count())
                .map(|field| element.evaluate(Reading::of(field), positions.each_ref()))
                .collect(),
        })
    };
    let place = engine.state().kinematics().placer();
    let point_data = |source: &ArraySource| {
        let mut arrays: Vec<Vec<f64>> =
            reals.iter().map(|(_, components)| Vec::with_capacity(components * nodes.len())).collect();
        let values = match source {
            ArraySource::Element(index) => of_element(*index),
            ArraySource::Brick(brick) => engine.state().brick_values(*brick, &fractions),
            ArraySource::Tiling(tiling) => engine.state().tiling_values(tiling),
        };
        let Some(BrickValues { points, samples, scalars }) = values else { return arrays };
        for number in 0..points.len() {
            let at = match source {
                ArraySource::Tiling(_) => number,
                _ => nodes[number].iter().rev().fold(0, |at, step| at * (order + 1) + step),
            };
            let sample = samples[at];
            let point = place(points[at]);
            let values: [&[f64]; 5] =
                [&point, &sample.velocity, &[sample.pressure], &sample.vorticity(), &[sample.q_criterion()]];
            let values = values.into_iter().chain(scalars.iter().map(|scalar| &scalar[at..=at]));
            arrays.iter_mut().zip(values).for_each(|(array, values)| array.extend(values));
        }
        arrays
    };
    folder.write_together(file, text.as_bytes(), |parts| {
        if ranks.rank() == 0 {
            put_frame(parts, text.len(), &starts)?;
        }
        let mut put = |array: usize, offset: usize, bytes: &[u8]| {
            parts.put((text.len() + starts[array] + offset) as u64, bytes)
        };
        let lagrange = if mesh.dimension == 3 { LAGRANGE_HEXAHEDRON } else { LAGRANGE_QUADRILATERAL };
        let mut bytes = Vec::new();
        let mut done = before;
        for batch in sources.chunks(BATCH.div_ceil(nodes.len())) {
            let first = done;
            let data: Vec<_> = batch.par_iter().map(point_data).collect();
            for (array, (_, components)) in reals.iter().enumerate() {
                let values: Vec<f64> = data.iter().flat_map(|arrays| &arrays[array]).copied().collect();
                put(array, 8 + 8 * components * first.points, encode(&values, &mut bytes))?;
            }
            let mut topology = Topology { arrays: Default::default(), corners: first.corners };
            let mut of_cells = vec![Vec::new(); errors.len()];
            for source in batch {
                let element = match source {
                    ArraySource::Element(index) => *index,
                    ArraySource::Brick(brick) => brick.element(mesh),
                    ArraySource::Tiling(tiling) => tiling.element,
                };
                if let ArraySource::Tiling(tiling) = source {
                    for corners in &tiling.cells {
                        let kind = if corners.len() == 4 { TETRAHEDRON } else { HEXAHEDRON };
                        topology.add(kind, corners.iter().map(|&corner| done.points + corner as usize));
                    }
                } else {
                    topology.add(lagrange, done.points..done.points + nodes.len());
                }
                done = done.plus(source, nodes.len());
                let own =
                    [&[indicator.largest_in(mesh, element)], indicator.in_element(mesh, element)].concat();
                of_cells
                    .iter_mut()
                    .zip(own)
                    .for_each(|(array, error)| array.resize(done.cells - first.cells, error));
            }
            for (array, offset) in [8 * first.corners, 8 * first.cells, first.cells].into_iter().enumerate() {
                put(reals.len() + array, 8 + offset, &topology.arrays[array])?;
            }
            for (array, values) in of_cells.iter().enumerate() {
                put(reals.len() + 3 + array, 8 + 8 * first.cells, encode(values, &mut bytes))?;
            }
        }
        Ok(())
    })
}
